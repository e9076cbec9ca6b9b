// Package bundle checks the description of a network, and renders it as one file for a cluster's pods.
package bundle

import (
	"fmt"
	"io/fs"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// maxBytes leaves room under the 1 MiB that a ConfigMap can hold.
const maxBytes = 1_000_000

// Encode returns a network file that holds the description, the files that it names, and the time from
// which its traces and partitions count. members are the names in the order of the membership, and
// files the content of the description's ConfigMap. The same arguments give the same bytes.
func Encode(network *wan.Network, members []string, files map[string][]byte, start time.Time) ([]byte, error) {
	document, _, err := netplan.Pack(network, members, func(name string) ([]byte, error) {
		data, ok := files[name]
		switch {
		case ok:
			return data, nil
		case network.ConfigMap == "":
			return nil, fmt.Errorf("set configMap to the ConfigMap that holds %q", name)
		default:
			return nil, fmt.Errorf("the ConfigMap %s has no key %q", network.ConfigMap, name)
		}
	})
	if err != nil {
		return nil, err
	}
	document.Start = start.UTC()
	data, err := document.Marshal()
	if err != nil {
		return nil, err
	}
	if len(data) > maxBytes {
		return nil, fmt.Errorf("the description and its files take %d bytes when compressed, but the limit is %d", len(data), maxBytes)
	}
	return data, nil
}

// Warnings says what is valid in a file from [Encode], and probably not meant.
func Warnings(data []byte, members []string) []string {
	_, plan, err := netplan.Parse(data, members, func(string) ([]byte, error) { return nil, fs.ErrNotExist })
	if err != nil {
		return nil
	}
	return plan.Warnings()
}

// Revision returns what a node reports in its status while this file is in force.
func Revision(data []byte) string { return netplan.Revision(data) }
