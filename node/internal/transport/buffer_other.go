//go:build !unix

package transport

// ReceiveBuffer returns 0: the size of the socket's buffer is not known here.
func (t *Transport) ReceiveBuffer() int { return 0 }
