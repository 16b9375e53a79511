package main

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/dossier"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

const askWhy = `Run "adaptauth why" to see whether that keeps the user out.`

func init() { register(whyCommand) }

var whyCommand = command{
	name:    "why",
	usage:   "--policy FILE --history FILE|URL --user ID [--ip ADDR] [flags]",
	summary: "say what keeps a user from logging in",
	details: `Tries each of a user's devices, each of her networks and a stranger, by every method, and names the
rules that stand in the way, with their evidence and the time at which each ends. It records nothing.
Give it the sources that serve has. A history file must not be in use by serve.

  adaptauth why --policy policy.yaml --history redis://127.0.0.1:6379 --user jsmith`,
	declare: func(flags *pflag.FlagSet) runner {
		w := &why{}
		w.sources.declare(flags)
		flags.StringVar(&w.user, "user", "", "the user's `ID`")
		addressFlag(flags, &w.ip, "the `ADDR` that she is trying from, if you know it")
		flags.BoolVar(&w.json, "json", false, "print one JSON object")
		return w.run
	},
}

type why struct {
	sources sourceFlags
	user    string
	ip      netip.Addr
	json    bool
}

func (w *why) run(ctx context.Context, args []string) error {
	if err := expectArgs(args); err != nil {
		return err
	}
	if w.sources.history.location == "" || w.user == "" {
		return usagef("--history and --user are both required")
	}
	if err := w.sources.history.requireExisting(); err != nil {
		return err
	}
	s, err := w.sources.openFor(ctx, opening{store: readStore, logger: warnings()})
	if err != nil {
		return err
	}
	defer s.Close()
	d, err := s.Why(ctx, w.user, w.ip)
	if err != nil {
		return blameFlag(err)
	}
	if w.json {
		return printJSON(dossier.OfDiagnosis(d))
	}
	if !d.AttackSince.IsZero() {
		fmt.Printf("The site has been under attack since %s.\n", showTime(d.AttackSince))
	}
	if len(d.Failed) > 0 {
		fmt.Printf("These sources failed, so what follows holds only during that outage: %s.\n", safetext.Join(d.Failed))
	}
	for _, way := range d.Ways {
		printWay(way)
	}
	return nil
}

func printWay(way adaptauth.Way) {
	client := map[adaptauth.WayKind]string{
		adaptauth.WayDevice:   "device " + string(way.Device),
		adaptauth.WayNetwork:  "a new device on the user's network",
		adaptauth.WayStranger: "a new device elsewhere",
	}[way.Kind]
	if way.IP.IsValid() {
		client += ", at " + way.IP.String()
	}
	switch {
	case len(way.Barriers) > 0:
		fmt.Printf("%s: held up by\n", client)
	case way.NeedsSecondFactor:
		fmt.Printf("%s: can log in, with a second factor\n", client)
	default:
		fmt.Printf("%s: can log in\n", client)
	}
	for _, b := range way.Barriers {
		end := "and waiting does not help"
		if !b.Until.IsZero() {
			end = "until " + showTime(b.Until)
		}
		fmt.Println(safetext.Line(fmt.Sprintf("  %s: %s for %s, %s", cmp.Or(b.Rule, "otherwise"), b.Then, safetext.Join(b.Methods), end)))
		for _, evidence := range b.Evidence {
			fmt.Printf("    %s\n", safetext.Line(evidence))
		}
	}
}
