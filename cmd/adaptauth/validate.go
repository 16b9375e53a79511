package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/ldapdir"
	"github.com/adaptauth/adaptauth/policyfile"
)

func init() { register(validateCommand) }

var validateCommand = command{
	name:    "validate",
	usage:   "[--strict] [flags] POLICY",
	summary: "prove a policy's assertions, and list its errors and warnings",
	details: `Lists every error in a policy file. An assertion that is false is an error, and comes with a login
that breaks it. If there is none, it warns of what is legal but probably not meant, such as a rule
that can never fire, or an order that lets logins past a lock-out.

Given any of the flags that name sources, it opens them as check does, and also warns of rules that
they can never answer, and of groups that the directory does not have.

  adaptauth validate policy.yaml
  adaptauth validate --strict --geo GeoLite2-City.mmdb --users users.csv policy.yaml`,
	declare: func(flags *pflag.FlagSet) runner {
		v := &validator{}
		v.sources.declare(flags)
		flags.Lookup("policy").Usage = "the policy `FILE`, in place of the argument"
		flags.BoolVar(&v.strict, "strict", false, "exit with 1 if there are warnings")
		return v.run
	},
}

type validator struct {
	sources sourceFlags
	strict  bool
}

func (v *validator) run(ctx context.Context, args []string) error {
	if v.sources.policy != "" {
		args = append(args, v.sources.policy)
	}
	if err := expectArgs(args, "POLICY"); err != nil {
		return err
	}
	v.sources.policy = args[0]
	found, err := v.warnings(ctx)
	if err != nil {
		return err
	}
	for _, warning := range found {
		fmt.Fprintln(os.Stderr, safetext.Line(warning))
	}
	summary := args[0] + " is valid"
	if len(found) > 0 {
		summary += ", with " + safetext.Plural(len(found), "warning")
		if v.strict {
			return fmt.Errorf("%s, which --strict refuses", summary)
		}
	}
	if read, err := policyfile.Load(args[0]); err == nil && len(read.Assertions) > 0 {
		summary += "; " + safetext.Plural(len(read.Assertions), "assertion") + " proved"
	}
	_, err = fmt.Println(safetext.Line(summary))
	return err
}

func (v *validator) warnings(ctx context.Context) (found []string, err error) {
	inFile, err := policyfile.Lint(v.sources.policy)
	if err != nil {
		return nil, err
	}
	if !v.sources.anyNamed() {
		for _, warning := range inFile {
			found = append(found, warning.String())
		}
		return found, nil
	}
	var ofLists strings.Builder // unreadable lines and failed fetches, which are only logged
	how := opening{store: readStore, logger: slog.New(slog.DiscardHandler), listLogger: warningsTo(&ofLists)}
	s, err := v.sources.openFor(ctx, how)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	for line := range strings.Lines(ofLists.String()) {
		found = append(found, strings.TrimSpace(line))
	}
	// Sources can settle a warning as well as bring one, so the file's give only their lines.
	for _, problem := range s.Warnings() {
		at := slices.IndexFunc(inFile, func(w policyfile.Warning) bool { return w.Problem == problem })
		if at >= 0 {
			found = append(found, inFile[at].String())
		} else {
			found = append(found, fmt.Sprintf("%s: warning: %s", v.sources.policy, problem))
		}
	}
	if directory, ok := s.config.Directory.(*ldapdir.Directory); ok {
		for _, problem := range missingGroups(ctx, directory, policy.Inside(s.Evaluator).Policy()) {
			found = append(found, fmt.Sprintf("%s: warning: %s", v.sources.policy, problem))
		}
	}
	return found, nil
}

// missingGroups asks a server about each group. For a users file, the Evaluator's warnings do that.
func missingGroups(ctx context.Context, directory *ldapdir.Directory, p *policy.Policy) (problems []string) {
	for r, name := range p.Groups() {
		exists, err := directory.HasGroup(ctx, name)
		if err != nil {
			return append(problems, fmt.Sprintf("the policy's groups could not be looked up: %v", err))
		}
		if !exists {
			problems = append(problems, fmt.Sprintf("rule %q: names the group %s, which the directory does not have", r.Name, safetext.Quote(name)))
		}
	}
	return problems
}
