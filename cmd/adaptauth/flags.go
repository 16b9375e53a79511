package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/timespan"
)

// flagError makes the parser's error one of usage, and names the flag that a typo was meant to be.
func flagError(c *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return usageError{err}
	}
	var names []string
	c.Flags().VisitAll(func(f *pflag.Flag) { names = append(names, "--"+f.Name) })
	return usageError{safetext.Unknown("flag", "--"+unknown.GetSpecifiedName(), names)}
}

// durationFlag declares a flag for a positive duration, which may be in days.
func durationFlag(flags *pflag.FlagSet, dst *time.Duration, name, usage string) {
	flags.Func(name, usage, func(text string) (err error) {
		*dst, err = timespan.ParseDuration(text)
		return err
	})
}

// A singleFlag may not be repeated, since its first value would be dropped unseen.
type singleFlag struct {
	pflag.Value
	name  string
	given int
}

func (s *singleFlag) Set(text string) error {
	s.given++
	return s.Value.Set(text)
}

// countSingles makes every flag single but the switches and the lists.
func countSingles(flags *pflag.FlagSet) []*singleFlag {
	var singles []*singleFlag
	flags.VisitAll(func(f *pflag.Flag) {
		_, isList := f.Value.(pflag.SliceValue)
		if isList || !takesValue(f) {
			return
		}
		single := &singleFlag{Value: f.Value, name: f.Name}
		f.Value = single
		singles = append(singles, single)
	})
	return singles
}

func refuseRepeats(singles []*singleFlag) error {
	for _, single := range singles {
		if single.given > 1 {
			return usagef("--%s is given more than once", single.name)
		}
	}
	return nil
}

// expectArgs checks that the arguments are the ones named.
func expectArgs(args []string, names ...string) error {
	switch {
	case len(args) < len(names):
		return usagef("%s is missing", names[len(args)])
	case len(args) > 0 && len(names) == 0:
		return usagef("this command takes only flags: name each file or value with one")
	case len(args) > len(names):
		return usagef("there are more arguments than expected: %d", len(args))
	}
	return nil
}
