package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/cmd/adaptauth/internal/backfill"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/replay"
)

func init() { register(backfillCommand) }

var backfillCommand = command{
	name:    "backfill",
	usage:   "--history FILE|URL [flags] LOG...",
	summary: "record a log's successful logins, so that users start with a history",
	details: `Records the addresses, logins and habits of a log's successful logins in a store. It is safe to run twice,
or beside live logins: it adds only what the store lacks, clears no failure and records no device.
A history file must not be in use by serve.

LOG is any log that replay reads. Replay it first, since a break-in would become history too. Give the
same --realm, --user-domain and limits as serve has. If you also give its --policy and --geo, a user
with more addresses than the history can hold keeps those that the rules need.

  adaptauth backfill --history redis://127.0.0.1:6379 logins.csv`,
	declare: func(flags *pflag.FlagSet) runner {
		b := &backfiller{}
		b.sources.declare(flags)
		flags.Lookup("policy").Usage = "the policy `FILE` that the store is used with"
		b.log.declare(flags)
		return b.run
	},
}

type backfiller struct {
	sources sourceFlags
	log     logFlags
}

func (b *backfiller) run(ctx context.Context, args []string) error {
	history := &b.sources.history
	if history.location == "" {
		return usagef("--history is missing")
	}
	if err := errors.Join(history.check(), b.log.check(args)); err != nil {
		return err
	}
	noRules := adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword}
	s, err := b.sources.openFor(ctx, opening{logger: warnings(), defaultPolicy: &noRules})
	if err != nil {
		return err
	}
	defer s.Close()
	bar := newProgress(false)
	defer bar.clear()
	log, err := b.read(args, bar)
	if err != nil {
		return err
	}

	store, err := history.open(writeStore) // last, so that no fault leaves an empty file behind
	if err != nil {
		return err
	}
	cfg := backfill.Config{Base: s.config, Limits: history.limits}
	cfg.Base.History = store
	if history.isFile() {
		cfg.Writers = 128 // nobody else has the file, and writes that wait together share a commit
	}
	cfg.Progress = func(done, total int64) { bar.show("storing", done, total) }
	var summary backfill.Summary
	err = withinMemory(ctx, args, func(ctx context.Context) (err error) {
		summary, err = backfill.Run(ctx, log.All(), cfg)
		return err
	})
	bar.clear()
	if err := errors.Join(err, store.Close()); err != nil {
		return fmt.Errorf("%w\nIt stopped after %s, and is safe to run again", err, safetext.Plural(summary.Users, "user"))
	}
	return printBackfill(summary)
}

func (b *backfiller) read(args []string, bar *progress) (*replay.Log, error) {
	log, err := b.log.read(args, bar)
	if err != nil {
		return nil, err
	}
	bar.clear()
	if log.Source().SuccessAssumed {
		return nil, errors.New("the log does not tell success from failure, so attackers' addresses could become history.\n" +
			"Name the column with --success-column, or give --success-column - if every login succeeded")
	}
	fmt.Fprintln(os.Stderr, log.Source())
	if unreadable := log.Unreadable(); unreadable.Count > 0 {
		fmt.Fprintln(os.Stderr, unreadable)
	}
	return log, nil
}

func printBackfill(s backfill.Summary) error {
	leftOut := func(logins int, why string) {
		if logins > 0 {
			fmt.Printf("left out %s %s\n", safetext.Plural(logins, "login"), safetext.Line(why))
		}
	}
	leftOut(s.Failed, "that failed")
	leftOut(s.Interim, "that only sent something, or that a second factor follows; --method-column - takes them too")
	leftOut(s.Expired, "older than --history-retention")
	leftOut(s.Future, "dated in the future; check --time-zone")
	first := s.FirstRefused
	where := safetext.JoinGiven(": ", first.File, fmt.Sprint("line ", first.Line))
	leftOut(s.Refused, fmt.Sprintf("that cannot be stored, such as %s: %v", where, first.Err))

	logins := safetext.Plural(s.Logins, "login") + " of " + safetext.Plural(s.Users, "user")
	switch {
	case s.Logins == 0:
		return errors.New("no login is left to record")
	case s.Changed == 0:
		fmt.Printf("changed nothing: the store already has all that it keeps of %s\n", logins)
	case s.Changed < s.Users:
		fmt.Printf("recorded %s; the store was up to date for %s of them\n", logins, safetext.Count(s.Users-s.Changed))
	default:
		fmt.Printf("recorded %s\n", logins)
	}
	return nil
}
