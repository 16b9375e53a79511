package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/policyfile"
)

func init() { register(diffCommand) }

var diffCommand = command{
	name:    "diff",
	usage:   "[--fail-on laxer|any] [--json] OLD NEW",
	summary: "list the kinds of login whose outcome differs between two policies",
	details: `Compares two policy files over every login from now on, with any fact unknown and any source down.
It lists each kind of login whose outcome changes, the laxer ones first, with an example and the
rules that decide it. It needs no log and no source.

  adaptauth diff policy.yaml edited.yaml
  adaptauth diff --fail-on laxer policy.yaml edited.yaml`,
	declare: func(flags *pflag.FlagSet) runner {
		d := &differ{}
		flags.Func("fail-on", "exit with 1 on a difference of this `KIND`: laxer or any", d.setFailOn)
		flags.BoolVar(&d.json, "json", false, "print one JSON object")
		flags.BoolVar(&d.private, "private-places", false, "allow for a geolocation file that places private addresses")
		userDomainFlag(flags, &d.domains)
		return d.run
	},
}

type differ struct {
	failOn        string
	json, private bool
	domains       []string
}

func (d *differ) setFailOn(kind string) error {
	if kinds := []string{"laxer", "any"}; !slices.Contains(kinds, kind) {
		return safetext.Unknown("kind", kind, kinds)
	}
	d.failOn = kind
	return nil
}

// privatePlaces stands for a source that is asked about private addresses. A comparison looks nothing up.
type privatePlaces struct{ adaptauth.GeoResolver }

func (privatePlaces) Coverage() adaptauth.GeoCoverage { return adaptauth.GeoCoverage{Private: true} }

func (d *differ) run(_ context.Context, args []string) error {
	if err := expectArgs(args, "OLD", "NEW"); err != nil {
		return err
	}
	before, beforeErr := policyfile.Load(args[0])
	after, afterErr := policyfile.Load(args[1])
	if err := errors.Join(beforeErr, afterErr); err != nil {
		return err
	}
	cfg := adaptauth.Config{Policy: after, UserDomains: d.domains}
	if d.private {
		cfg.Geo = privatePlaces{}
	}
	differences, err := adaptauth.Diff(before, cfg)
	if err != nil {
		return err
	}
	laxer := len(slices.DeleteFunc(slices.Clone(differences), func(d adaptauth.Difference) bool { return !d.Laxer }))
	if err := d.print(differences, laxer); err != nil {
		return err
	}
	if d.failOn == "laxer" && laxer > 0 || d.failOn == "any" && len(differences) > 0 {
		return fmt.Errorf("%s differs from %s in a way that --fail-on %s refuses", args[1], args[0], d.failOn)
	}
	return nil
}

func (d *differ) print(differences []adaptauth.Difference, laxer int) error {
	if d.json {
		return printJSON(struct {
			Laxer       int                    `json:"laxer"`
			Stricter    int                    `json:"stricter"`
			Differences []adaptauth.Difference `json:"differences"`
		}{laxer, len(differences) - laxer, differences})
	}
	var out strings.Builder
	for _, difference := range differences {
		direction := "stricter"
		if difference.Laxer {
			direction = "laxer"
		}
		fmt.Fprintf(&out, "%s: %s\n", direction, safetext.Line(difference.String()))
	}
	if len(differences) == 0 {
		out.WriteString("every login has the same outcome under both policies\n")
	} else {
		fmt.Fprintf(&out, "%s of login changed: %d laxer and %d stricter\n", safetext.Plural(len(differences), "kind"), laxer, len(differences)-laxer)
	}
	_, err := os.Stdout.WriteString(out.String())
	return err
}
