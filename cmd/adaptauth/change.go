package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/user"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/dossier"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

func init() {
	register(revokeCommand)
	register(disownCommand)
	register(resetCommand)
}

var revokeCommand = command{
	name:    "revoke",
	usage:   "--history FILE|URL --user ID [--device ID] [flags]",
	summary: "make one of a user's devices, or all, unknown and untrusted",
	details: `Makes a device unknown and untrusted, and ends its sessions. The history command shows the IDs of a
user's devices, and any other ID is an error. Without --device, all of her devices are revoked.
A history file must not be in use by serve.

  adaptauth revoke --history redis://127.0.0.1:6379 --user jsmith`,
	declare: func(flags *pflag.FlagSet) runner {
		var f changeFlags
		f.declare(flags)
		device := flags.String("device", "", "the `ID` of the device (default: all of them)")
		return func(ctx context.Context, args []string) error {
			if flags.Changed("device") && *device == "" {
				return usagef("--device is empty; leave it out to revoke all devices")
			}
			return f.run(ctx, args, adaptauth.Change{Kind: adaptauth.EventRevoke, Device: adaptauth.DeviceID(*device)}, "revoked devices of")
		}
	},
}

var disownCommand = command{
	name:    "disown",
	usage:   "--history FILE|URL --user ID --login ID [flags]",
	summary: "undo a login that was not the user's, and all that was learned after it",
	details: `Removes the devices, addresses, habits and sessions that were learned from that login's time until now,
and marks the user as exposed. Have her change her password, and then run reset. If it is interrupted,
run it again. A history file must not be in use by serve.

  adaptauth disown --history redis://127.0.0.1:6379 --user jsmith --login LOGIN_ID`,
	declare: func(flags *pflag.FlagSet) runner {
		var f changeFlags
		f.declare(flags)
		login := flags.String("login", "", "the `ID` of the login, as history shows it")
		durationFlag(flags, &f.history.limits.Retention, "history-retention",
			"give the same `DURATION` as serve has. Without it, her addresses do not expire from Redis\nuntil she has logged in again")
		return func(ctx context.Context, args []string) error {
			if *login == "" {
				return usagef("--login is missing")
			}
			return f.run(ctx, args, adaptauth.Change{Kind: adaptauth.EventDisown, Login: adaptauth.LoginID(*login)}, "disowned a login of")
		}
	},
}

var resetCommand = command{
	name:    "reset",
	usage:   "--history FILE|URL --user ID [flags]",
	summary: "start a user afresh after a change of password",
	details: `Revokes a user's devices, ends her sessions, unlocks her and clears her exposure. A history file must
not be in use by serve.

  adaptauth reset --history redis://127.0.0.1:6379 --user jsmith`,
	declare: func(flags *pflag.FlagSet) runner {
		var f changeFlags
		f.declare(flags)
		return func(ctx context.Context, args []string) error {
			return f.run(ctx, args, adaptauth.Change{Kind: adaptauth.EventReset}, "unlocked and reset")
		}
	},
}

// changeFlags are the flags of the commands that change an account. Each change
// goes to standard error as a line of the audit log.
type changeFlags struct {
	storedUserFlags
	by   string
	json bool
}

func (f *changeFlags) declare(flags *pflag.FlagSet) {
	f.storedUserFlags.declare(flags)
	f.observer = adaptauth.AuditLog(jsonLog(slog.LevelInfo))
	flags.StringVar(&f.by, "by", "", "the `NAME` of who makes the change, for the audit log (default: the system's user)")
	flags.BoolVar(&f.json, "json", false, "print one JSON object")
}

func systemUser() string {
	if current, err := user.Current(); err == nil && current.Username != "" {
		return current.Username
	}
	return "uid " + strconv.Itoa(os.Getuid()) // a container may have no name for it
}

func (f *changeFlags) run(ctx context.Context, args []string, c adaptauth.Change, did string) error {
	if err := f.requireUser(args); err != nil {
		return err
	}
	u, err := f.open(writeStore)
	if err != nil {
		return err
	}
	defer u.Close()
	c.UserID = u.given
	done, err := f.change(ctx, u, c)
	if err != nil {
		return err
	}
	r := done.Removed
	removed := safetext.JoinGiven(", ", countOf(len(r.Devices), "device"), countOf(len(r.Addresses), "address"), countOf(len(r.Sessions), "session"))
	text := fmt.Sprintf("%s %s: removed %s", did, u, cmp.Or(removed, "nothing"))
	if len(r.Logins) > 0 {
		text += ", and marked " + countOf(len(r.Logins), "login")
	}
	return f.report(u, done, text)
}

func (f *changeFlags) change(ctx context.Context, u *storedUser, c adaptauth.Change) (dossier.Change, error) {
	c.By = cmp.Or(f.by, systemUser())
	removed, err := u.Change(ctx, c)
	if err == nil && dossier.MissedDevice(c, removed) {
		err = fmt.Errorf(`%s has no device %s, so nothing was revoked; "adaptauth history" lists her devices`, u, c.Device)
	}
	return dossier.OfChange(c.Kind, removed), blameFlag(err)
}

func (f *changeFlags) report(u *storedUser, done dossier.Change, text string) error {
	if f.json {
		return printJSON(struct {
			subject
			dossier.Change
		}{u.subject(), done})
	}
	_, err := fmt.Println(text)
	return err
}
