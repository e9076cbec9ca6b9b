//go:build unix

package transport

import "syscall"

// ReceiveBuffer returns the size that the kernel granted the listening socket, or 0 if it has none.
func (t *Transport) ReceiveBuffer() (size int) {
	socket, ok := t.socket.(syscall.Conn)
	if !ok {
		return 0
	}
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { size, _ = syscall.GetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUF) })
	}
	return max(size, 0)
}
