package netplan

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// maxFileBytes bounds a description, a trace or a matrix.
const maxFileBytes = 64 << 20

// A Document is a network file: a description, and what is needed to play it in several processes.
type Document struct {
	wan.Network `json:",inline"`
	// Start is time 0 of traces and partitions. Without it, that is when the file is read.
	Start time.Time `json:"start,omitzero"`
	// Packed holds the files that the description names, if it must travel as one.
	Packed []PackedFile `json:"packed,omitempty"`
	// Handover is set in the file that a shaper writes for its node.
	Handover *KernelShaping `json:"handover,omitempty"`
}

// A PackedFile is a trace or matrix, compressed with gzip and encoded in base64.
type PackedFile struct {
	Name string `json:"name"`
	Gzip string `json:"gzip"`
}

// A KernelShaping tells a node's emulator what its shaper has put in the kernel. The emulator does the rest.
type KernelShaping struct {
	// Revision is that of the file which the shaper follows.
	Revision string `json:"revision"`
	// Rates is whether the kernel limits the rates, and Links whether it also applies delay, jitter,
	// loss and partitions.
	Rates bool `json:"rates"`
	Links bool `json:"links"`
	// Peers says where the other members are.
	Peers []Peer `json:"peers,omitempty"`
	// Failure is what the shaper could not do.
	Failure string `json:"failure,omitempty"`
}

// A Peer is one address of a member.
type Peer struct {
	Member  int        `json:"member"`
	Address netip.Addr `json:"address"`
}

// Method names who shapes what. A nil KernelShaping leaves everything to the emulator.
func (h *KernelShaping) Method() string {
	switch {
	case h == nil || !h.Rates:
		return "Emulator"
	case h.Links:
		return "Kernel"
	default:
		return "Hybrid"
	}
}

// Revision identifies the content of a network file.
func Revision(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:6])
}

// Pack compiles a description, and returns it with the files that it names.
func Pack(network *wan.Network, members []string, files Files) (*Document, *Schedule, error) {
	d := &Document{Network: *network}
	plan, err := Compile(network, members, func(name string) ([]byte, error) {
		data, err := files(name)
		if err != nil || d.index(name) >= 0 {
			return data, err
		}
		var packed bytes.Buffer
		writer := gzip.NewWriter(&packed)
		_, err = writer.Write(data)
		err = errors.Join(err, writer.Close())
		d.Packed = append(d.Packed, PackedFile{name, base64.StdEncoding.EncodeToString(packed.Bytes())})
		return data, err
	})
	return d, plan, err
}

func (d *Document) index(name string) int {
	return slices.IndexFunc(d.Packed, func(f PackedFile) bool { return f.Name == name })
}

// files looks for a file in the document first, and then elsewhere.
func (d *Document) files(elsewhere Files) Files {
	return func(name string) ([]byte, error) {
		i := d.index(name)
		if i < 0 {
			return elsewhere(name)
		}
		reader, err := gzip.NewReader(base64.NewDecoder(base64.StdEncoding, strings.NewReader(d.Packed[i].Gzip)))
		if err != nil {
			return nil, fmt.Errorf("unpacking %s: %w", name, err)
		}
		data, err := textfile.ReadAll(reader, "its content", maxFileBytes)
		return data, inField("unpacking "+name, err)
	}
}

// Marshal encodes the document as JSON, which [Parse] reads as it does any YAML.
func (d *Document) Marshal() ([]byte, error) {
	return json.Marshal(struct {
		Version int `json:"version"`
		*Document
	}{yamlfile.Version, d})
}

// Parse reads and compiles a network file. The document that it returns has its files packed.
func Parse(data []byte, members []string, files Files) (*Document, *Schedule, error) {
	var read Document
	locate, err := yamlfile.UnmarshalSpec(data, &read)
	if err != nil {
		return nil, nil, err
	}
	d, plan, err := Pack(&read.Network, members, read.files(files))
	if err != nil {
		path, _, _ := strings.Cut(err.Error(), ":")
		return nil, nil, fmt.Errorf("line %d: %w", locate(path), err)
	}
	d.Start, d.Handover = read.Start, read.Handover
	if d.Handover != nil {
		for _, peer := range d.Handover.Peers {
			if peer.Member < 0 || peer.Member >= len(members) {
				return nil, nil, fmt.Errorf("line %d: handover: there is no member %d", locate("handover"), peer.Member)
			}
		}
	}
	return d, plan, nil
}
