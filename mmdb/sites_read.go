package mmdb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
)

const (
	maxTableSize  = 256 * textfile.MiB
	maxSites      = 2_000_000
	maxTableLines = 4 * maxSites
	maxPreamble   = 1000 // lines above the first row
	maxFaults     = 10
)

// errNoTable starts the error for content that is of neither kind.
var errNoTable = errors.New("not a whole .mmdb file, nor a table of locations")

// A siteReader collects the rows of a table, and their faults.
type siteReader struct {
	lines  *textfile.Lines
	sites  []site
	places map[adaptauth.Location]*adaptauth.Location
	faults []error
}

func readSites(content []byte) (*siteTable, error) {
	lines, err := textfile.NewLines(bytes.NewReader(content), maxTableSize)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errNoTable, err)
	}
	r := &siteReader{lines: lines, places: map[adaptauth.Location]*adaptauth.Location{}}
	if err := r.read(); err != nil {
		return nil, err
	}
	table := newSiteTable(r.sites, r.fault)
	switch {
	case len(r.faults) > maxFaults:
		return nil, errors.Join(append(r.faults[:maxFaults], errors.New("there are more faults"))...)
	case len(r.faults) > 0:
		return nil, errors.Join(r.faults...)
	case !table.coverage.Country:
		return nil, errors.New("the table gives no network a location")
	}
	return table, nil
}

func (r *siteReader) fault(line int, err error) {
	if len(r.faults) <= maxFaults {
		r.faults = append(r.faults, &textfile.LineError{Line: line, Err: err})
	}
}

// read looks for a header or the first row of a geofeed, below any title.
func (r *siteReader) read() error {
	for range maxPreamble {
		line, err := r.lines.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return fmt.Errorf("%w: %w", errNoTable, err)
		}
		splitter, cells, err := textfile.SplitHeader([]byte(line), func(cells []string) bool {
			return isHeader(cells) || startsWithNetwork(cells)
		})
		isRemark := textfile.IsComment([]byte(line)) && isGeofeedHeader(cells)
		switch {
		case err != nil:
			return &textfile.LineError{Line: r.lines.Number, Err: err}
		case splitter == nil, isRemark:
		case isHeader(cells):
			r.lines.Unread(line)
			return r.readTable()
		case startsWithNetwork(cells):
			r.lines.Unread(line)
			return r.readGeofeed(splitter)
		}
	}
	return fmt.Errorf(`%w: no header names the columns "network" and "country", and no line starts with a network and a country`, errNoTable)
}

// startsWithNetwork is true of a garbled one too, which must be a fault and not a title.
func startsWithNetwork(cells []string) bool {
	if len(cells) < 2 {
		return false
	}
	first := strings.ToLower(cells[0])
	hasItsShape := strings.Count(first, ".") >= 2 || strings.Count(first, ":") >= 2
	if hasItsShape && strings.Trim(first, "0123456789abcdef.:/- ") == "" {
		return true
	}
	return strings.IndexAny(first, "0123456789") == 0 && countryCode(cells[1]) != ""
}

func (r *siteReader) readTable() error {
	table, err := textfile.NewTable(r.lines, isHeader)
	if err != nil {
		return err
	}
	table.Comments = true
	at, err := findColumns(table.Header)
	if err != nil {
		return &textfile.LineError{Line: r.lines.Number, Err: err}
	}
	return r.readRows(table.Next, at.pick)
}

// readGeofeed reads RFC 8805, whose rows have no header and any number of cells.
func (r *siteReader) readGeofeed(splitter *textfile.Splitter) error {
	next := func() (textfile.Row, error) {
		line, err := r.lines.NextBytes()
		row := textfile.Row{Line: r.lines.Number}
		if err != nil || textfile.IsComment(line) {
			return row, err
		}
		line, _, _ = bytes.Cut(line, []byte("#"))
		row.Cells, row.Err = splitter.Split(line)
		if row.Err == nil && hasUnnamedCoordinates(row.Cells) {
			row.Err = errors.New(`a geofeed has no coordinates; add a header that names "latitude" and "longitude"`)
		}
		return row, nil
	}
	return r.readRows(next, geofeedColumns.pick)
}

func (r *siteReader) readRows(next func() (textfile.Row, error), pick func(cells []string) siteRow) error {
	for len(r.faults) <= maxFaults {
		row, err := next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case len(r.sites) > maxSites || row.Line > maxTableLines:
			return fmt.Errorf("the table has more than the limit of %s networks or %s lines",
				safetext.Count(maxSites), safetext.Count(maxTableLines))
		case row.Err == nil && slices.ContainsFunc(row.Cells, func(cell string) bool { return cell != "" }):
			row.Err = r.addRow(row.Line, pick(row.Cells))
		}
		if row.Err != nil {
			r.fault(row.Line, row.Err)
		}
	}
	return nil
}

func (r *siteReader) addRow(line int, row siteRow) error {
	network, err := address.ParseRange(row[networkColumn])
	if err != nil {
		return err
	}
	place, err := row.place()
	if err != nil {
		return err
	}
	if r.places[place] == nil {
		place.City = strings.Clone(place.City) // or it would keep its whole row
		r.places[place] = new(place)
	}
	r.sites = append(r.sites, site{network: network, place: r.places[place], line: line})
	if inner, wrapped := address.Unwrapped(network); wrapped {
		r.sites = append(r.sites, site{network: inner, place: r.places[place], line: line})
	}
	return nil
}
