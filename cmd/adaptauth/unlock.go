package main

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

func init() { register(unlockCommand) }

var unlockCommand = command{
	name:    "unlock",
	usage:   "--history FILE|URL [--user ID] [--ip ADDR] [flags]",
	summary: "clear the failures of a user or an address",
	details: `Clears a user's failures, or the count of users who failed from an address, or both, in one realm.
It clears every method's, and also the attempts that limit texts and mails.

With Redis or PostgreSQL, every replica sees it within a second. A history file is locked by serve: stop
that, unlock, and start it again. The in-memory history of serve cannot be reached; a restart clears it.

  adaptauth unlock --history redis://127.0.0.1:6379 --user jsmith`,
	declare: func(flags *pflag.FlagSet) runner {
		u := &unlocker{}
		u.stored.declare(flags)
		addressFlag(flags, &u.ip, "the `ADDR` to clear, with the networks around it that failed_users counts by")
		return u.run
	},
}

func addressFlag(flags *pflag.FlagSet, ip *netip.Addr, usage string) {
	flags.Func("ip", usage, func(text string) (err error) {
		*ip, err = address.Parse(text)
		return err
	})
}

type unlocker struct {
	stored storedUserFlags
	ip     netip.Addr
}

func (c *unlocker) run(ctx context.Context, args []string) error {
	if err := expectArgs(args); err != nil {
		return err
	}
	if c.stored.history.location == "" || c.stored.user == "" && !c.ip.IsValid() {
		return usagef("--history is required, and --user or --ip")
	}
	u, err := c.stored.open(writeStore)
	if err != nil {
		return err
	}
	defer u.Close()
	if c.stored.user != "" {
		if err := unlockUser(ctx, u); err != nil {
			return err
		}
	}
	if !c.ip.IsValid() {
		return nil
	}
	if err := u.UnlockAddress(ctx, c.ip); err != nil {
		return err
	}
	_, err = fmt.Printf("no failed users are counted for address %s in realm %q any more\n", c.ip, u.realm)
	return err
}

func unlockUser(ctx context.Context, u *storedUser) error {
	activity, unreadable := u.Activity(ctx, u.given) // what cannot be read can still be cleared
	if err := u.Unlock(ctx, u.given); err != nil {
		return err
	}
	outcome := "cleared " + safetext.Plural(len(activity.Failures), "failure")
	if unreadable != nil {
		outcome = "cleared the failures"
	} else if len(activity.Failures) == 0 {
		outcome = "found no failures, and cleared any attempts"
	}
	_, err := fmt.Printf("%s of %s%s\n", outcome, u, methodsOf(activity.Failures))
	return err
}
