package server

import (
	"log/slog"
	"math"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
)

const (
	// opsConnections bounds the second listener, which serves only probes and scrapes.
	opsConnections = 64
	// reservedFiles is ample for the store, the peers' sockets and the credentials. Under a limit of less
	// than twice this, they get half.
	reservedFiles = 1024
	// silentGrace is how long a connection keeps its place with no call, at a node that has no tokens.
	// Every newcomer is a client there, so one that has only just come has as good a claim.
	silentGrace = time.Second
)

// A policy says which connections a listener keeps, and what each may buffer.
type policy struct {
	limit int
	// processLimit bounds the connections of all the process's listeners, or is 0 for none. It matters
	// where one process runs several nodes.
	processLimit int
	// grace is the age below which a stranger's connection is not closed to make room.
	grace time.Duration
	sizes []windows
}

// windows are what HTTP/2 may buffer for each of some connections. It fixes them when a connection
// opens, and a node that pushes back has them all full, so only the first connections get wide ones.
//
// One stream cannot fill its connection's window, which [intake] relies on. Nor is its window ever
// under 64 KiB, which a client may send before it has heard otherwise.
type windows struct {
	connection, stream, frame int
	count                     int // of connections that get them
}

var narrowWindows = windows{connection: 80 << 10, stream: 64 << 10, frame: 16 << 10, count: math.MaxInt}

// windowsFor gives each of the wider sizes half of a budget.
func windowsFor(budget config.Size) []windows {
	sizes := []windows{
		{connection: 1 << 20, stream: 512 << 10, frame: 128 << 10},
		{connection: 256 << 10, stream: 192 << 10, frame: 16 << 10},
	}
	for i := range sizes {
		sizes[i].count = max(1, int(budget/2/config.Size(sizes[i].connection)))
	}
	return append(sizes, narrowWindows)
}

// policies fits both listeners into the process's limit on open files, so that clients are refused
// before the store is.
func policies(cfg config.Config, fileLimit int, logger *slog.Logger) (client, ops policy) {
	available := fileLimit - min(reservedFiles, fileLimit/2)
	if cfg.OpsListen != "" {
		ops = policy{limit: max(1, min(opsConnections, available/8)), sizes: []windows{narrowWindows}}
	}
	client = policy{processLimit: max(1, available-ops.limit), sizes: windowsFor(cfg.Client.MaxPendingBytes)}
	client.limit = min(cfg.Client.MaxConnections, client.processLimit)
	if !cfg.Client.HasTokens() && !cfg.Client.HasClientsFile() {
		client.grace = silentGrace
	}
	if client.limit < cfg.Client.MaxConnections {
		needed := cfg.Client.MaxConnections + opsConnections + reservedFiles
		logger.Warn("the limit on open files allows fewer connections than client.maxConnections: raise it (ulimit -n, or LimitNOFILE)",
			"openFiles", fileLimit, "needed", needed, "connections", client.limit, "opsConnections", ops.limit)
	}
	return client, ops
}
