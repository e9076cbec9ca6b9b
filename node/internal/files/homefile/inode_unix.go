//go:build unix

package homefile

import (
	"io/fs"
	"syscall"
)

func inodeOf(info fs.FileInfo) inode {
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return inode{user: -1, group: -1}
	}
	return inode{int(stat.Uid), int(stat.Gid), uint64(stat.Dev), uint64(stat.Nlink)} //nolint:unconvert // The types differ among systems.
}
