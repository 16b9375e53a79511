package mmdb

import (
	"errors"
	"fmt"
	"math/bits"
	"net/netip"
	"sync"

	"github.com/oschwald/maxminddb-golang/v2"

	"github.com/adaptauth/adaptauth"
)

const (
	maxTopBits = 20      // 4 MiB; a smaller table takes more steps, and a larger one misses the cache
	maxPages   = 1 << 20 // 64 MiB for each IP version, if every one is needed
	maxRecords = 1 << 22 // 256 MiB likewise
)

// A file is one database.
//
// Decoding is most of a look-up's cost, and millions of networks share far fewer
// records, so each is decoded once. Walking the tree is most of the rest, so
// each network is indexed when it is first met.
type file struct {
	name   string
	reader *maxminddb.Reader
	contents

	ipv4, ipv6 *index // ipv6 is nil in an IPv4 database
	records    *arena[record]

	learning    sync.Mutex         // held to add to the above, and to use the below
	numbers     map[uintptr]uint32 // of records, by their offset in the database
	territories map[territory]*territory
}

// contents are what a database's records hold.
type contents struct {
	coverage      adaptauth.GeoCoverage
	hasLocalities bool // cities or regions, if only by name
	hasThreats    bool
}

// noRecord is the number of the record for addresses that a database lacks.
const noRecord = 0

func newFile(name string, content []byte) (*file, error) {
	reader, err := maxminddb.OpenBytes(content)
	if err != nil {
		return nil, fmt.Errorf("not a whole .mmdb file: %w", err)
	}
	found, err := survey(reader)
	if err != nil {
		return nil, fmt.Errorf("the database is corrupt: %w", err)
	}
	if found.coverage == (adaptauth.GeoCoverage{}) && !found.hasThreats {
		return nil, errors.New("its records hold no country, coordinates, network owner or anonymity flag")
	}
	nodes := reader.Metadata.NodeCount
	topBits := min(bits.Len(nodes)/pageBits*pageBits+pageBits, maxTopBits)
	f := &file{
		name:        name,
		reader:      reader,
		contents:    found,
		ipv4:        newIndex(topBits, maxPages),
		records:     newArena[record](maxRecords),
		numbers:     map[uintptr]uint32{},
		territories: map[territory]*territory{nowhere: &nowhere},
	}
	if reader.Metadata.IPVersion == 6 {
		f.ipv6 = newIndex(min(topBits, 16), maxPages)
	}
	f.records.at(f.records.grow()).territory = &nowhere
	return f, nil
}

// indexOf returns nil for an address of a kind that the database cannot hold.
func (f *file) indexOf(ip netip.Addr) *index {
	switch {
	case ip.Is4():
		return f.ipv4
	case ip.Is6():
		return f.ipv6
	}
	return nil
}

// lookup returns the record for a clean address.
func (f *file) lookup(ip netip.Addr) (*record, error) {
	x := f.indexOf(ip)
	if x == nil {
		return f.records.at(noRecord), nil
	}
	if number, found := x.find(keyOf(ip)); found {
		return f.records.at(number), nil
	}
	r, err := f.learn(x, ip)
	if err != nil {
		return nil, fmt.Errorf("mmdb: %s: %w", f.name, err)
	}
	return r, nil
}

// learn asks the database itself, and adds the answer to x.
func (f *file) learn(x *index, ip netip.Addr) (*record, error) {
	result := f.reader.Lookup(ip)
	if result.Err() != nil {
		return nil, result.Err()
	}
	length := result.Prefix().Bits()
	if result.Prefix().Addr().Is4() != ip.Is4() {
		length = 0 // an IPv6 network that holds all of IPv4
	}

	f.learning.Lock()
	defer f.learning.Unlock()
	number, known := uint32(noRecord), true
	if result.Found() {
		number, known = f.numbers[result.Offset()]
	}
	if !known {
		r, err := f.decode(result)
		if err != nil {
			return nil, err
		}
		if f.records.count == maxRecords {
			return new(r), nil
		}
		number = f.records.grow()
		*f.records.at(number) = r
		f.numbers[result.Offset()] = number
	}
	x.add(keyOf(ip), length, number)
	return f.records.at(number), nil
}

func (f *file) decode(result maxminddb.Result) (record, error) {
	var raw fields
	if err := result.Decode(&raw); err != nil {
		return record{}, err
	}
	r := raw.record()
	r.countryOnly = f.hasLocalities && hasPoint(r.coordinates) && !raw.hasLocality()
	t := raw.territory()
	if f.territories[t] == nil {
		f.territories[t] = new(t)
	}
	r.territory = f.territories[t]
	return r, nil
}
