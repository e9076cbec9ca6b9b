// Package build says which build of the project this is.
package build

import (
	"runtime/debug"
	"sync"
)

const module = "github.com/dispersedledger/dispersedledger"

// version is for builds that cannot see the repository, which set it with the linker's -X flag.
var version string

// Version returns the release, or else the pseudo-version that names the commit, or else "(devel)".
var Version = sync.OnceValue(func() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && m.Version != "" {
				return m.Version
			}
		}
	}
	return "(devel)"
})
