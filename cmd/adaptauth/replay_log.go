package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // --time-zone must work where the system has no zones

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth/replay"
)

const knownLogs = "Okta, Entra, Microsoft 365, Auth0, Keycloak, Google Workspace, CloudTrail, Duo, authentik,\n" +
	"sshd, the Wiefling data set or adaptauth's audit log"

// logFlags are the flags of every command that reads a log of logins.
type logFlags struct {
	format                replay.Format
	events, successValues []string
}

func (f *logFlags) declare(flags *pflag.FlagSet) {
	for _, column := range []struct {
		name        *string
		flag, usage string
	}{
		{&f.format.TimeColumn, "time", "the time's column or key, if it is unusual"},
		{&f.format.UserColumn, "user", "the user's column or key"},
		{&f.format.IPColumn, "ip", "the address's column or key; client.ip is a key within a key"},
		{&f.format.SuccessColumn, "success", "the column or key that says whether a login succeeded, or - for none"},
		{&f.format.UserAgentColumn, "user-agent", "the user agent's column or key, or - for none"},
		{&f.format.DeviceColumn, "device", "the device token's column or key, or - for none"},
		{&f.format.ApplicationColumn, "application", "the application's column or key, or - for none"},
		{&f.format.SecondFactorColumn, "second-factor", "the second factor's column or key, or - for none"},
		{&f.format.MethodColumn, "method", "the column or key that says what was proved, such as passkey, or - for none"},
		{&f.format.EventColumn, "event", "the column or key that --events chooses by"},
	} {
		flags.StringVar(column.name, column.flag+"-column", "", "the `NAME` of "+column.usage)
	}
	flags.StringArrayVar(&f.events, "events", nil, "the kinds of event that are logins, as a comma `LIST`")
	flags.StringArrayVar(&f.successValues, "success-values", nil,
		"the values that mean success, as a comma `LIST`; all others then mean failure")
	flags.IntVar(&f.format.Year, "year", 0,
		"the `YEAR` that a file starts in, if its times have none (default: the latest that puts none of it in the future)")
	flags.Func("date-order", "`dmy|mdy`: whether 01/02/2025 is day-first or month-first", f.setDateOrder)
	flags.Func("time-zone", "the `ZONE` of times that name none, such as Europe/Oslo (default UTC)", f.setZone)
}

func (f *logFlags) setDateOrder(text string) error {
	f.format.DateOrder = replay.DateOrder(text)
	if f.format.DateOrder != replay.DayFirst && f.format.DateOrder != replay.MonthFirst {
		return errors.New("it must be dmy or mdy")
	}
	return nil
}

func (f *logFlags) setZone(text string) (err error) {
	f.format.Zone, err = time.LoadLocation(text)
	return err
}

// check finds faults of usage before anything long is done.
func (f *logFlags) check(args []string) error {
	switch {
	case len(args) == 0:
		return usagef("LOG is missing")
	case len(args) > 1 && slices.Contains(args, "-"):
		return usagef("standard input cannot be read beside other logs")
	case f.format.EventColumn != "" && len(f.events) == 0:
		return usagef("--event-column needs --events")
	}
	return nil
}

// read reads the files and folders that args name, or standard input for "-".
func (f *logFlags) read(args []string, bar *progress) (log *replay.Log, err error) {
	if err := f.check(args); err != nil {
		return nil, err
	}
	format := f.format
	format.Events, format.SuccessValues = strings.Join(f.events, ","), strings.Join(f.successValues, ",")
	if args[0] == "-" {
		log, err = replay.Read(bar.reading(os.Stdin), format)
		if err != nil {
			err = fmt.Errorf("-: %w", err)
		}
	} else {
		log, err = replay.ReadFiles(args, format, func(done, total int64) { bar.show("reading", done, total) })
	}
	switch {
	case errors.Is(err, replay.ErrAmbiguousDate):
		err = fmt.Errorf("%w; say which with --date-order dmy or --date-order mdy", err)
	case errors.Is(err, replay.ErrNoColumn):
		err = fmt.Errorf("%w\nWith no flags, a log must be from %s, or be CSV or JSON with the usual names.\n"+
			"For other CSV or JSON, name columns with --time-column, --user-column, --ip-column and --success-column",
			err, knownLogs)
	}
	return log, err
}
