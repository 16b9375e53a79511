// Package mmdb geolocates IP addresses, using databases in the MaxMind DB format and CSV tables of
// your own locations.
//
// It reads MaxMind's City, Country, Enterprise, ASN and Anonymous-IP databases, and those of DB-IP
// and IPinfo. It recognises a database by the fields of its records, whether nested or flat, and
// not by its type name.
//
// A table is an RFC 8805 geofeed, or CSV with the columns network and country, and optionally
// region, city, latitude and longitude:
//
//	network,country,region,city,latitude,longitude
//	10.20.0.0/16,PT,PT-11,Lisbon,38.72,-9.14
//	203.0.113.0/24,GB,,,,
//
// Files are held in memory, so you can overwrite one while it is in use. To switch to a new file,
// [Open] it and pass the result to [adaptauth.Evaluator.Update].
package mmdb

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/textfile"
)

// A DB is one or more databases and tables, and an [adaptauth.GeoResolver].
// It is safe for concurrent use, never changes and needs no closing.
type DB struct {
	layers    []layer
	files     []*file // the layers that are databases
	hasTables bool
	coverage  adaptauth.GeoCoverage
}

// A layer is a database or else a table.
type layer struct {
	file  *file
	table *siteTable
}

// Open reads databases and tables, which may be gzipped, and tells them apart by their content. The
// error for a bad table names its first ten bad lines.
//
// Several files are merged, such as a city and an ASN database, or a table of corrections followed
// by a database. If two know the same fact about an address, the first wins. A later file fills in
// missing facts only if it agrees with the location so far.
func Open(paths ...string) (*DB, error) {
	return open(paths, func(i int) ([]byte, error) { return textfile.ReadFile(paths[i], maxSize) })
}

// Parse is [Open] for the contents of files, which it copies.
func Parse(databases ...[]byte) (*DB, error) {
	names := make([]string, len(databases))
	for i := range names {
		names[i] = fmt.Sprintf("database %d", i+1)
	}
	return open(names, func(i int) ([]byte, error) { return bytes.Clone(databases[i]), nil })
}

func open(names []string, read func(i int) ([]byte, error)) (*DB, error) {
	if len(names) == 0 {
		return nil, errors.New("mmdb: no database is given")
	}
	db := &DB{}
	for i, name := range names {
		content, err := read(i)
		if err != nil {
			return nil, fmt.Errorf("mmdb: %w", err)
		}
		if err := db.add(name, content); err != nil {
			return nil, fmt.Errorf("mmdb: %s: %w", name, err)
		}
	}
	return db, nil
}

func (db *DB) add(name string, content []byte) error {
	content, err := unpack(content)
	if err != nil {
		return err
	}
	if !isDatabase(content) {
		table, err := readSites(content)
		if err != nil {
			return err
		}
		db.layers = append(db.layers, layer{table: table})
		db.hasTables = true
		db.coverage = coverageOfBoth(db.coverage, table.coverage)
		return nil
	}
	f, err := newFile(name, content)
	if err != nil {
		return err
	}
	db.layers = append(db.layers, layer{file: f})
	db.files = append(db.files, f)
	db.coverage = coverageOfBoth(db.coverage, f.coverage)
	return nil
}

// Locate implements [adaptauth.GeoResolver]. It fails only if a database is corrupt. An IPv6
// address that embeds a public IPv4 address gets the location of that address. If db has tables, a
// private address is looked up only in them.
func (db *DB) Locate(_ context.Context, ip netip.Addr) (all adaptauth.Location, err error) {
	ip = address.Client(ip)
	tablesOnly := db.hasTables && address.IsPrivate(ip)
	for i, l := range db.layers {
		if l.table != nil {
			found := l.table.locate(ip)
			complete(&all, &found)
			continue
		}
		if tablesOnly {
			continue
		}
		r, err := l.file.lookup(ip)
		switch {
		case err != nil:
			return adaptauth.Location{}, err
		case i == 0:
			r.fill(&all)
		case r.isPlaced():
			var found adaptauth.Location
			r.fill(&found)
			complete(&all, &found)
		case all.ASN == 0:
			all.ASN = r.asn
		}
	}
	return all, nil
}

// Prefetch does nothing.
//
// Deprecated: Look-ups need no preparation.
func (*DB) Prefetch(netip.Addr, uint8) {}

// Coverage says which facts db can give. For a database, it goes by a sample of the records.
func (db *DB) Coverage() adaptauth.GeoCoverage { return db.coverage }

// Built returns when the oldest of the databases was built. A table has no such
// date, so with tables alone the result is zero.
func (db *DB) Built() time.Time {
	var oldest time.Time
	for _, f := range db.files {
		if built := f.reader.Metadata.BuildTime(); oldest.IsZero() || built.Before(oldest) {
			oldest = built
		}
	}
	return oldest
}
