package main

import (
	"context"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

const shells = "bash|zsh|fish|powershell"

func completionCommand(root *cobra.Command) command {
	return command{
		name:    "completion",
		usage:   shells,
		summary: "print a script that makes a shell complete commands and flags",
		details: `Prints a script that makes a shell complete commands, flags and their values. Load it from the
shell's start-up file:

  source <(adaptauth completion bash)`,
		declare: func(*pflag.FlagSet) runner {
			return func(_ context.Context, args []string) error { return printCompletion(root, args) }
		},
	}
}

func printCompletion(root *cobra.Command, args []string) error {
	if err := expectArgs(args, "SHELL"); err != nil {
		return err
	}
	switch args[0] {
	case "bash":
		return root.GenBashCompletionV2(os.Stdout, true)
	case "zsh":
		return root.GenZshCompletion(os.Stdout)
	case "fish":
		return root.GenFishCompletion(os.Stdout, true)
	case "powershell":
		return root.GenPowerShellCompletionWithDesc(os.Stdout)
	}
	return usageError{safetext.Unknown("shell", args[0], strings.Split(shells, "|"))}
}

// offerCompletions goes by the name that a flag's help gives its value, so that
// the two cannot disagree.
func offerCompletions(c *cobra.Command) {
	if strings.HasSuffix(c.Use, shells) {
		c.ValidArgsFunction = completionsOf(shells)
	}
	c.Flags().VisitAll(func(f *pflag.Flag) {
		value, _ := pflag.UnquoteUsage(f)
		if value != "" {
			_ = c.RegisterFlagCompletionFunc(f.Name, completionsOf(value)) // it fails only for a flag that is not there
		}
	})
}

func completionsOf(value string) cobra.CompletionFunc {
	switch {
	case strings.Contains(value, "FILE"), value == "POLICY":
		return cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)
	case value == "METHOD":
		return completionsOf("password|code|passkey|provider|link")
	case value == "NAME=VALUE":
		return completeFact
	case value == "DIR":
		return cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)
	case strings.Contains(value, "|") && value == strings.ToLower(value):
		return cobra.FixedCompletions(strings.Split(value, "|"), cobra.ShellCompDirectiveNoFileComp)
	}
	return cobra.NoFileCompletions
}
