package main

import (
	"context"
	"fmt"

	"github.com/spf13/pflag"
)

func init() { register(relearnCommand) }

var relearnCommand = command{
	name:    "relearn",
	usage:   "--history FILE|URL [flags]",
	summary: "end the site's alarm, and learn afresh what is usual",
	details: `Makes under_attack forget how many failures are usual in one realm, and start again from the last hour.
Use it when honest failures have grown faster than logins, so that the alarm stays on. Do not use it
while a botnet's guesses are being checked, since they would become usual.

With Redis or PostgreSQL, every replica sees it within a second. A history file must not be in use
by serve, so stop serve first.

  adaptauth relearn --history redis://127.0.0.1:6379`,
	declare: func(flags *pflag.FlagSet) runner {
		var stored storedUserFlags
		stored.history.declareStore(flags)
		return func(ctx context.Context, args []string) error { return relearn(ctx, &stored, args) }
	},
}

func relearn(ctx context.Context, stored *storedUserFlags, args []string) error {
	if err := expectArgs(args); err != nil {
		return err
	}
	if stored.history.location == "" {
		return usagef("--history is required")
	}
	site, err := stored.open(writeStore)
	if err != nil {
		return err
	}
	defer site.Close()
	if err := site.Relearn(ctx); err != nil {
		return err
	}
	_, err = fmt.Printf("realm %q has no alarm, and is learning afresh what is usual\n", site.realm)
	return err
}
