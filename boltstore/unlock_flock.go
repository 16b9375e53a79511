//go:build darwin || dragonfly || freebsd || linux || netbsd || openbsd

package boltstore

import (
	"os"
	"syscall"
)

// unlock drops bbolt's lock, which would otherwise last as long as its mapping, and reports whether it could.
func unlock(handle *os.File) bool {
	raw, err := handle.SyscallConn()
	if err != nil {
		return false
	}
	return raw.Control(func(fd uintptr) { _ = syscall.Flock(int(fd), syscall.LOCK_UN) }) == nil
}
