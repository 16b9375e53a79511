//go:build !(darwin || dragonfly || freebsd || linux || netbsd || openbsd)

package boltstore

import "os"

// unlock has nothing to do where the lock ends with the handle.
func unlock(*os.File) bool { return false }
