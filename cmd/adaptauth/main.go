// Command adaptauth checks login policies, tries them on past logins, and serves them.
//
// Run "adaptauth help" for its commands. It exits with 0 when the job was done,
// whatever the decision, with 1 on a fault, and with 2 on wrong usage.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A command declares its flags, and returns what runs once they are parsed.
type command struct {
	name, usage, summary string
	details              string
	declare              func(flags *pflag.FlagSet) runner
}

type runner func(ctx context.Context, args []string) error

// commands is filled before main runs: each command's file registers it in init.
var commands []command

func register(c command) { commands = append(commands, c) }

// A usageError is a fault in the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() {
	keepWithinMemory()
	err := run(context.Background(), os.Args[1:])
	if err == nil {
		return
	}
	for line := range strings.SplitSeq(err.Error(), "\n") {
		fmt.Fprintln(os.Stderr, safetext.Line(line))
	}
	if errors.As(err, new(usageError)) {
		os.Exit(2)
	}
	os.Exit(1)
}

func run(ctx context.Context, args []string) error {
	root := newRoot()
	if len(args) == 0 {
		return usagef("%s", help(root))
	}
	args = respellCommand(args)
	chosen, err := findCommand(root, args[0])
	if err != nil {
		return err
	}
	if chosen != nil {
		args = append([]string{args[0]}, respellFlags(chosen.Flags(), args[1:])...)
	}
	root.SetArgs(args)
	chosen, err = root.ExecuteContextC(ctx)
	if errors.As(err, new(usageError)) {
		reminder := fmt.Sprintf("Usage: %s\nRun \"%s --help\" for more.", chosen.UseLine(), chosen.CommandPath())
		return errors.Join(err, errors.New(reminder))
	}
	return err
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:                   "adaptauth COMMAND [flags]",
		Long:                  "adaptauth decides what a login does next, by a policy file.",
		SilenceErrors:         true,
		SilenceUsage:          true,
		DisableFlagsInUseLine: true,
	}
	root.SetHelpFunc(func(c *cobra.Command, _ []string) { fmt.Println(help(c)) })
	root.SetFlagErrorFunc(flagError)
	for _, c := range commands {
		root.AddCommand(c.build())
	}
	root.AddCommand(completionCommand(root).build())
	root.CompletionOptions.DisableDefaultCmd = true
	return root
}

func (c command) build() *cobra.Command {
	built := &cobra.Command{Use: c.name + " " + c.usage, Short: c.summary, Long: c.details, DisableFlagsInUseLine: true}
	run := c.declare(built.Flags())
	singles := countSingles(built.Flags())
	built.RunE = func(built *cobra.Command, args []string) error {
		if err := refuseRepeats(singles); err != nil {
			return err
		}
		return run(built.Context(), args)
	}
	offerCompletions(built)
	return built
}

// findCommand returns nil for what cobra answers by itself.
func findCommand(root *cobra.Command, name string) (*cobra.Command, error) {
	if name == "--help" || name == cobra.ShellCompRequestCmd || name == cobra.ShellCompNoDescRequestCmd {
		return nil, nil
	}
	var names []string
	for _, c := range root.Commands() {
		if c.Name() == name {
			return c, nil
		}
		names = append(names, c.Name())
	}
	return nil, usageError{safetext.Unknown("command", name, names)}
}
