package main

import (
	"context"
	"fmt"
	"net/netip"
	"strings"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/dossier"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

func init() { register(unlockCommand) }

var unlockCommand = command{
	name:    "unlock",
	usage:   "--history FILE|URL [--user ID] [--ip ADDR] [flags]",
	summary: "clear the failures of a user or an address",
	details: `With --user, it clears her failures by every method, and the attempts that limit her texts and mails.
With --ip, it clears that address's attempts, and the count of users who failed from it.

With Redis or PostgreSQL, every replica sees it within a second. If serve has the history in a file
or in memory, use its route account/unlock instead.

  adaptauth unlock --history redis://127.0.0.1:6379 --user jsmith`,
	declare: func(flags *pflag.FlagSet) runner {
		u := &unlocker{}
		u.declare(flags)
		addressFlag(flags, &u.ip, "the `ADDR` to clear; the counts of the wider networks around it are cleared too")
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
	changeFlags
	ip netip.Addr
}

func (c *unlocker) run(ctx context.Context, args []string) error {
	if err := expectArgs(args); err != nil {
		return err
	}
	if c.history.location == "" || c.user == "" && !c.ip.IsValid() {
		return usagef("--history is required, and --user or --ip")
	}
	u, err := c.open(writeStore)
	if err != nil {
		return err
	}
	defer u.Close()
	var lines []string
	if c.user != "" {
		found, unreadable := u.Activity(ctx, u.given) // what cannot be read can still be cleared
		if _, err := c.change(ctx, u, adaptauth.Change{Kind: adaptauth.EventUnlock, UserID: u.given}); err != nil {
			return err
		}
		outcome := "cleared " + safetext.JoinGiven(" and ", countOf(len(found.Failures), "failure"), countOf(len(found.Attempts), "attempt"))
		if unreadable != nil {
			outcome = "cleared the failures"
		} else if len(found.Failures)+len(found.Attempts) == 0 {
			outcome = "found no failures, and cleared any attempts"
		}
		lines = append(lines, fmt.Sprintf("%s of %s%s", outcome, u, methodsOf(found.Failures)))
	}
	if c.ip.IsValid() {
		if _, err := c.change(ctx, u, adaptauth.Change{Kind: adaptauth.EventUnlock, IP: c.ip}); err != nil {
			return err
		}
		lines = append(lines, fmt.Sprintf("no failed users are counted for address %s in realm %q any more", c.ip, u.realm))
	}
	return c.report(u, dossier.OfChange(adaptauth.EventUnlock, adaptauth.Removed{}), strings.Join(lines, "\n"))
}
