// Package config reads, checks and writes what a node needs to start: its settings, the cluster's
// public membership, and its secret keys. Together they are a [Home].
package config

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/loopback"
)

// DefaultPort is where a node serves clients unless told otherwise.
const DefaultPort = 7400

// Config holds one node's own settings. Start from [Default]: the zero value is not valid.
type Config struct {
	// Name, if set, must be the member that the keys belong to. [Load] fills it in.
	Name string `yaml:"name"`
	// PeerListen is the UDP address for peers. [Load] defaults it to this member's address.
	PeerListen string `yaml:"peerListen"`
	// ClientListen is the TCP address of the client API.
	ClientListen string `yaml:"clientListen"`
	// OpsListen, if set, serves health, metrics and status without TLS or tokens.
	OpsListen string `yaml:"opsListen"`

	// Observer makes the node one that follows the ledger and serves reads, but is no member.
	Observer bool `yaml:"observer"`

	// Relative paths start at the home directory.
	MembershipFile string `yaml:"membershipFile"`
	KeysFile       string `yaml:"keysFile"`
	DataDir        string `yaml:"dataDir"`
	// ObserversFile lists the observers that may follow this member. It may come, change and go while the node runs.
	// The default is observers.yaml, beside the membership file.
	ObserversFile string `yaml:"observersFile"`
	// TermsDir holds the plans and keys of later memberships. Files may come and go while the node runs. [Load]
	// defaults it to terms, in the home.
	TermsDir string `yaml:"termsDir"`
	// RestoreFrom, if set, is the backup from which a member of a restored ledger fills its first disk.
	RestoreFrom string `yaml:"restoreFrom"`
	// FirstDiskFile, if set, will hold the ID of the first disk that this member ever had. A node
	// with an empty disk waits for it, to learn whether it may have spoken before.
	FirstDiskFile string `yaml:"firstDiskFile"`
	// NetworkFile, if set, describes a network for the link emulator.
	NetworkFile string `yaml:"networkFile"`
	// NetworkFileOptional lets that file come and go while the node runs. Without it nothing is emulated.
	NetworkFileOptional bool `yaml:"networkFileOptional"`

	// LowBandwidth starts the node voting and serving chunks, but retrieving nothing.
	LowBandwidth bool `yaml:"lowBandwidth"`
	// Protocol selects a baseline, for experiments.
	Protocol Protocol `yaml:"protocol"`
	// LagLimit, unless it is 0, holds back this node's transactions while its delivery is so many epochs
	// behind agreement.
	LagLimit int `yaml:"lagLimit"`

	Batch       Batch       `yaml:"batch"`
	Mempool     Mempool     `yaml:"mempool"`
	Idempotency Idempotency `yaml:"idempotency"`
	Retention   Retention   `yaml:"retention"`
	Client      Client      `yaml:"client"`
	Log         Log         `yaml:"log"`
}

// Batch says when to propose a block while the member's last epoch is open: after Interval, or once Bytes
// are waiting. Above 16 members both are multiplied by (N/16)². With no epoch open, it proposes at once.
type Batch struct {
	Interval time.Duration `yaml:"interval"`
	Bytes    Size          `yaml:"bytes"`
}

// Mempool bounds the transactions that are accepted here and not yet ordered.
type Mempool struct {
	MaxBytes Size `yaml:"maxBytes"`
}

// Idempotency says how long a batch's key is remembered.
type Idempotency struct {
	Keep time.Duration `yaml:"keep"`
}

// Retention bounds the ledger that is kept. Zero means no bound.
type Retention struct {
	MaxBytes Size          `yaml:"maxBytes"`
	MaxAge   time.Duration `yaml:"maxAge"`
}

// Client configures the client API. Its files are read again when they change.
type Client struct {
	// Advertise, if set, is a HOST:PORT that leads to this very node. A client that came through a load
	// balancer uses it to get back here, since only this node knows what it was sent.
	Advertise string `yaml:"advertise"`
	TLS       TLS    `yaml:"tls"`
	// ClientsFile lists the named [Clients]. It may come while the node runs, which needs credentials from then on.
	// [Load] defaults it to clients.yaml, in the home.
	ClientsFile string `yaml:"clientsFile"`
	// TokenFile holds the bearer tokens of clients with no name that may write, one on each line.
	TokenFile string `yaml:"tokenFile"`
	// ReadTokenFile holds further tokens in the same way, with which nothing can be submitted.
	ReadTokenFile string `yaml:"readTokenFile"`
	// BackupTokenFile holds tokens that can read, and keep the node from pruning what a backup has yet to copy.
	BackupTokenFile string `yaml:"backupTokenFile"`
	// AllowUnauthenticated permits serving beyond loopback with no clients and no tokens.
	AllowUnauthenticated bool `yaml:"allowUnauthenticated"`
	// AllowedOrigins are the web pages whose scripts may call the API. A file may give them as a list.
	AllowedOrigins Origins `yaml:"allowedOrigins" words:"true"`
	// AllowedHosts are further names under which a listener on loopback that needs no token answers.
	AllowedHosts Hosts `yaml:"allowedHosts" words:"true"`
	// MaxConnections bounds the open connections. So does the process's limit on open files.
	MaxConnections int `yaml:"maxConnections"`
	// MaxStreams bounds the calls in progress, over all connections.
	MaxStreams int `yaml:"maxStreams"`
	// MaxPendingBytes bounds the requests that are being received or wait for room in the mempool.
	MaxPendingBytes Size `yaml:"maxPendingBytes"`
}

// HasClientsFile reports whether anything may be at the place of ClientsFile now, even if it cannot be read.
func (c Client) HasClientsFile() bool {
	_, err := os.Lstat(c.ClientsFile)
	return c.ClientsFile != "" && !errors.Is(err, fs.ErrNotExist)
}

// HasTokens reports whether any file of tokens is set.
func (c Client) HasTokens() bool {
	return c.TokenFile != "" || c.ReadTokenFile != "" || c.BackupTokenFile != ""
}

// TLS names a certificate chain and its key, in PEM. With both empty, TLS is off.
type TLS struct {
	CertFile string `yaml:"certFile"`
	KeyFile  string `yaml:"keyFile"`
	// External says that something else encrypts the clients' traffic, such as a service mesh or a VPN. Without it or a
	// certificate, tokens are taken only on loopback.
	External bool `yaml:"external"`
}

// Log configures the log of `dl node`.
type Log struct {
	Level  slog.Level `yaml:"level"`
	Format LogFormat  `yaml:"format"`
}

// A LogFormat is a way to write log records.
type LogFormat string

// The log formats.
const (
	LogText LogFormat = "text"
	LogJSON LogFormat = "json"
)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (f *LogFormat) UnmarshalText(text []byte) error {
	*f = LogFormat(strings.ToLower(string(text)))
	return nil
}

// Default returns the settings that apply where a file says nothing.
func Default() Config {
	return Config{
		ClientListen:   net.JoinHostPort("127.0.0.1", strconv.Itoa(DefaultPort)),
		MembershipFile: MembershipFile,
		KeysFile:       KeysFile,
		DataDir:        "data",
		Protocol:       DispersedLedger,
		Batch:          Batch{Interval: 100 * time.Millisecond, Bytes: 150_000},
		Mempool:        Mempool{MaxBytes: 32 << 20},
		Idempotency:    Idempotency{Keep: 24 * time.Hour},
		Client:         Client{MaxConnections: 1024, MaxStreams: 4096, MaxPendingBytes: 64 << 20},
		Log:            Log{Level: slog.LevelInfo, Format: LogText},
	}
}

// ParseConfig reads and checks the content of a config file. It leaves paths as they are written.
func ParseConfig(data []byte) (Config, error) {
	c := Default()
	if err := yamlfile.Unmarshal(data, &c); err != nil {
		return Config{}, err
	}
	return c, c.validate()
}

// Marshal checks c, and returns a config file with the settings that differ from [Default].
func (c Config) Marshal() ([]byte, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	return yamlfile.Marshal("One node's settings. Whatever is left out has its default.", c, Default())
}

func (c Config) validate() error {
	for _, listen := range []struct {
		field, address string
		optional       bool
	}{
		{"peerListen", c.PeerListen, true}, {"clientListen", c.ClientListen, false},
		{"opsListen", c.OpsListen, true}, {"client.advertise", c.Client.Advertise, true},
	} {
		if _, _, err := splitAddress(listen.address); err != nil && (listen.address != "" || !listen.optional) {
			return fmt.Errorf("%s: %w", listen.field, err)
		}
	}
	if err := c.Client.AllowedOrigins.validate(); err != nil {
		return fmt.Errorf("client.allowedOrigins: %w", err)
	}
	if err := c.Client.AllowedHosts.validate(); err != nil {
		return fmt.Errorf("client.allowedHosts: %w", err)
	}
	for _, rule := range []struct {
		holds   bool
		message string
	}{
		{c.MembershipFile != "", "membershipFile: must not be empty"},
		{c.KeysFile != "", "keysFile: must not be empty"},
		{c.DataDir != "", "dataDir: must not be empty"},
		{slices.Contains(protocols, c.Protocol), fmt.Sprintf("protocol: %q is none of %v", c.Protocol, protocols)},
		{!c.Observer || !c.LowBandwidth, "lowBandwidth: an observer that retrieves nothing would do nothing"},
		{!c.Observer || c.NetworkFile == "", "networkFile: only the links between members can be emulated"},
		{c.LagLimit >= 0, "lagLimit: must not be negative"},
		{c.Batch.Interval > 0, "batch.interval: must be above zero"},
		{c.Batch.Bytes > 0, "batch.bytes: must be above zero"},
		{c.Mempool.MaxBytes > 0, "mempool.maxBytes: must be above zero"},
		{c.Idempotency.Keep > 0, "idempotency.keep: must be above zero"},
		{c.Retention.MaxBytes >= 0, "retention.maxBytes: must not be negative"},
		{c.Retention.MaxAge >= 0, "retention.maxAge: must not be negative"},
		{c.Client.MaxConnections > 0, "client.maxConnections: must be above zero"},
		{c.Client.MaxStreams > 0, "client.maxStreams: must be above zero"},
		{c.Client.MaxPendingBytes > 0, "client.maxPendingBytes: must be above zero"},
		{(c.Client.TLS.CertFile == "") == (c.Client.TLS.KeyFile == ""), "client.tls: give both certFile and keyFile, or neither"},
		{c.Log.Format == LogText || c.Log.Format == LogJSON, fmt.Sprintf("log.format: %q is neither text nor json", c.Log.Format)},
	} {
		if !rule.holds {
			return errors.New(rule.message)
		}
	}
	// Only a home shows whether there are named clients, so a port that could serve them passes here.
	return c.checkAccess(c.Client.HasTokens() || c.Client.TLS.encrypts())
}

// checkAccess refuses a client port that would let strangers in, or show them the tokens.
func (c Config) checkAccess(needsCredentials bool) error {
	switch {
	case needsCredentials:
		return c.CheckEncrypted()
	case isLoopback(c.ClientListen) || c.Client.AllowUnauthenticated:
		return nil
	}
	return fmt.Errorf("clientListen: %q can be reached from other hosts: set client.tls, and run 'dl clients add' or set client.tokenFile, "+
		"or set client.allowUnauthenticated: true to let anyone read and write", c.ClientListen)
}

// CheckEncrypted fails if tokens would cross a network in the clear on their way to the client port.
func (c Config) CheckEncrypted() error {
	if isLoopback(c.ClientListen) || c.Client.TLS.encrypts() {
		return nil
	}
	return fmt.Errorf("clientListen: %q can be reached from other hosts, so tokens would cross the network in the clear: "+
		"set client.tls.certFile and keyFile, or client.tls.external: true if something else encrypts the traffic", c.ClientListen)
}

func (t TLS) encrypts() bool { return t.CertFile != "" || t.External }

func splitAddress(address string) (host string, port uint64, err error) {
	host, portText, err := net.SplitHostPort(address)
	if err == nil {
		port, err = strconv.ParseUint(portText, 10, 16)
	}
	if err != nil || strings.ContainsFunc(host, func(r rune) bool { return r <= ' ' || r > '~' || r == '/' }) {
		return "", 0, fmt.Errorf("%q is not HOST:PORT, such as 127.0.0.1:%d or \"[::1]:%[2]d\"", address, DefaultPort)
	}
	return host, port, nil
}

func isLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	return loopback.Is(host)
}
