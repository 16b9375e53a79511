package main

import (
	"context"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
)

func init() { register(forgetCommand) }

var forgetCommand = command{
	name:    "forget",
	usage:   "--history FILE|URL --user ID [flags]",
	summary: "erase all that is stored for a user",
	details: `Erases all that is stored for a user in one realm, ends her sessions, and says what it found.
A history file must not be in use by serve.

  adaptauth forget --history redis://127.0.0.1:6379 --user jsmith`,
	declare: func(flags *pflag.FlagSet) runner {
		var f changeFlags
		f.declare(flags)
		return func(ctx context.Context, args []string) error { return forget(ctx, &f, args) }
	},
}

func forget(ctx context.Context, f *changeFlags, args []string) error {
	if err := f.requireUser(args); err != nil {
		return err
	}
	u, err := f.open(writeStore)
	if err != nil {
		return err
	}
	defer u.Close()
	found, unreadable := u.allActivity(ctx) // what cannot be read can still be erased
	done, err := f.change(ctx, u, adaptauth.Change{Kind: adaptauth.EventForget, UserID: u.given})
	switch {
	case err != nil:
		return err
	case unreadable != nil:
		return f.report(u, done, fmt.Sprintf("erased the history of %s, which could not be read", u))
	case inventory(found) == "":
		return f.report(u, done, fmt.Sprintf("found no history of %s", u))
	}
	return f.report(u, done, fmt.Sprintf("erased the history of %s: %s", u, inventory(found)))
}

// allActivity gathers what Forget erases, which is more than a login reads.
func (u *storedUser) allActivity(ctx context.Context) (adaptauth.Activity, error) {
	all, err := u.Activity(ctx, u.given)
	if err != nil {
		return all, err
	}
	withoutDomains, err := adaptauth.New(adaptauth.Config{Policy: noRules(), History: u.store})
	if err != nil {
		return all, err
	}
	for _, id := range u.withDomains {
		more, err := withoutDomains.Activity(ctx, id)
		if err != nil {
			return all, err
		}
		all.Addresses = append(all.Addresses, more.Addresses...)
		all.Logins = append(all.Logins, more.Logins...)
		all.Devices = append(all.Devices, more.Devices...)
		all.Failures = append(all.Failures, more.Failures...)
		all.Unfinished = append(all.Unfinished, more.Unfinished...)
		all.Sessions = append(all.Sessions, more.Sessions...)
		all.Attempts = append(all.Attempts, more.Attempts...)
	}
	return all, nil
}
