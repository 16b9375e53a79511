package replay

import (
	"fmt"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth/internal/logtime"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/replay/internal/logfile"
)

// Format describes a log that cannot be recognised from its content. The zero value suits most
// logs, and the exports of every provider that [Read] knows.
type Format struct {
	// These name the columns, or the JSON keys, if they do not have usual names. In JSON,
	// "client.ip" is a key within a key. A SuccessColumn of "-" means that every login succeeded.
	TimeColumn, UserColumn, IPColumn, SuccessColumn string

	DateOrder DateOrder      // for dates such as 01/02/2025, where the other rows do not settle it
	Zone      *time.Location // for times that name none; nil means UTC

	// These name the optional columns. With "-", the column is not read.
	UserAgentColumn, DeviceColumn, ApplicationColumn, SecondFactorColumn string

	// Events, if not empty, lists the values of EventColumn that are logins,
	// with commas between them. Other rows are counted and left out.
	Events, EventColumn string

	// SuccessValues, if not empty, lists the values that mean success, with
	// commas between them. All others then mean failure.
	SuccessValues string

	// Year is the year in which each file starts, for times that have no year, as in syslog. Zero
	// gives each file the latest year that puts none of it in the future.
	Year int

	// MethodColumn names the column that has each login's method, such as "passkey". A column
	// called "method" is used by default, unless its values look like something else.
	MethodColumn string
}

// A DateOrder says which comes first in a date that ends with its year.
type DateOrder string

// The two orders.
const (
	DayFirst   DateOrder = "dmy"
	MonthFirst DateOrder = "mdy"
)

var (
	// ErrAmbiguousDate is wrapped in the error for a log that needs [Format.DateOrder].
	ErrAmbiguousDate = logtime.ErrAmbiguous

	// ErrNoColumn is wrapped in the error for a log that has no known format, and in which a
	// required column was not found. Name the column in [Format].
	ErrNoColumn = logfile.ErrNoColumn
)

// The years that a request can be in.
const firstYear, lastYear = 1970, 2199

func (f *Format) check() error {
	switch {
	case f.DateOrder != "" && f.DateOrder != DayFirst && f.DateOrder != MonthFirst:
		return fmt.Errorf("the date order must be %s or %s, not %s", DayFirst, MonthFirst, safetext.Quote(f.DateOrder))
	case f.Year != 0 && (f.Year < firstYear || f.Year > lastYear):
		return fmt.Errorf("the year must be from %d to %d, not %d", firstYear, lastYear, f.Year)
	case f.EventColumn != "" && f.Events == "":
		return fmt.Errorf("%s is named as the events' column, and no events are chosen", safetext.Quote(f.EventColumn))
	}
	return nil
}

func (f *Format) options() logfile.Options {
	return logfile.Options{
		Named: logfile.Names{
			logfile.Time: f.TimeColumn, logfile.User: f.UserColumn, logfile.IP: f.IPColumn,
			logfile.Success: f.SuccessColumn, logfile.Agent: f.UserAgentColumn, logfile.Device: f.DeviceColumn,
			logfile.Application: f.ApplicationColumn, logfile.SecondFactor: f.SecondFactorColumn,
			logfile.Kind: f.EventColumn, logfile.Method: f.MethodColumn,
		},
		Events:        splitList(f.Events),
		SuccessValues: splitList(f.SuccessValues),
	}
}

func splitList(list string) (items []string) {
	for item := range strings.SplitSeq(list, ",") {
		item = strings.TrimSpace(item)
		if item != "" {
			items = append(items, item)
		}
	}
	return items
}

// series returns the reader of one file's times.
func (f *Format) series(now time.Time) logtime.Series {
	const clockSkew = 5 * time.Minute
	s := logtime.Series{Year: f.Year, Latest: now.Add(clockSkew)}
	s.Order, s.Zone = logtime.Order(f.DateOrder), f.Zone
	if f.Zone == nil {
		// A log in this machine's local time, read as UTC, is ahead by the zone's offset.
		_, offset := now.Zone()
		s.Zone, s.Latest = time.UTC, s.Latest.Add(time.Duration(max(offset, 0))*time.Second)
	}
	return s
}
