// Package prefetch lets look-ups in large tables wait for memory at the same time.
//
// Each look-up is a chain of reads, of which every one says where the next is.
// A hint fetches one link into the processor's cache while other work goes on.
// An ordinary read does not do that, since the processor soon has to wait for it.
// About half of a decision's time is such waiting, and the hints save about a fifth of the whole.
package prefetch

import (
	"net/netip"
	"unsafe"
)

// A Depth is how many links of a chain have been hinted at before.
type Depth uint8

// A Source can start its look-up of an address early. That changes no result.
type Source interface {
	// Prefetch follows some links, and hints at the next if there is one.
	// The address may be of any kind, or not valid.
	Prefetch(ip netip.Addr, depth Depth)
}

// Hint says that a value will soon be read. It does not read it.
func Hint[T any](value *T) { hint(unsafe.Pointer(value)) }
