//go:build !unix

package homefile

import "io/fs"

func inodeOf(fs.FileInfo) inode { return inode{user: -1, group: -1} }
