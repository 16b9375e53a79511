package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/document"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/threatlist"
)

type threatFlags struct {
	specs           []string
	refresh, maxAge time.Duration
	cacheDir        string
}

func (f *threatFlags) declare(flags *pflag.FlagSet) {
	flags.StringArrayVar(&f.specs, "threats", nil,
		"a block list or Anonymous-IP database, as `[LEVEL[,CATEGORY][,MINCOUNT]=]FILE|URL`; may be repeated.\n"+
			"LEVEL is low, medium, high (the default) or extreme: medium,vpn=vpn.txt or high,3=ipsum.txt")
	durationFlag(flags, &f.refresh, "threats-refresh",
		"serve fetches each URL again after this `DURATION` (default 1h)")
	durationFlag(flags, &f.maxAge, "threats-max-age",
		"a list or threat database older than this `DURATION` counts as a failed source (default: no limit)")
	flags.StringVar(&f.cacheDir, "threats-cache", "",
		"the `DIR` for the last good list from each URL (default: adaptauth in the user's cache folder)")
}

func (f *threatFlags) config() (threatlist.Config, error) {
	cfg := threatlist.Config{Refresh: f.refresh, CacheDir: cmp.Or(f.cacheDir, defaultCacheDir())}
	for _, spec := range f.specs {
		list, err := parseThreatSpec(spec)
		if err != nil {
			return cfg, usagef("--threats: %w", err)
		}
		list.MaxAge = f.maxAge
		cfg.Lists = append(cfg.Lists, list)
	}
	return cfg, nil
}

var (
	threatSettings = regexp.MustCompile(`^([\w,-]+)=(.*)$`)
	levelNames     = []string{"low", "medium", "high", "extreme"}
)

func parseThreatSpec(spec string) (threatlist.List, error) {
	list := threatlist.List{Path: spec, Level: adaptauth.ThreatHigh}
	if match := threatSettings.FindStringSubmatch(spec); match != nil {
		list.Path = match[2]
		if err := applySettings(&list, strings.Split(match[1], ",")); err != nil {
			return list, err
		}
	}
	if list.Level == adaptauth.ThreatNone || list.Path == "" {
		return list, errors.New("a list needs a level of low, medium, high or extreme, and a file or URL")
	}
	if scheme(list.Path) != "" {
		list.URL, list.Path = list.Path, ""
	}
	if document.Extension(list.Path) == ".mmdb" && (list.Category != "" || list.MinCount != 0) {
		return list, errors.New("a database has its own categories, and no counts")
	}
	return list, nil
}

// applySettings reads a level, and then a category and a minimum count in either order.
func applySettings(list *threatlist.List, words []string) error {
	if err := list.Level.UnmarshalText([]byte(strings.ToLower(words[0]))); err != nil {
		unknown := safetext.Unknown("threat level", words[0], levelNames)
		return fmt.Errorf("%w (the level comes first, as in high,tor=FILE)", unknown)
	}
	for _, word := range words[1:] {
		count, err := strconv.Atoi(word)
		isCount := err == nil
		switch {
		case isCount && list.MinCount == 0:
			list.MinCount = count
		case isCount || list.Category != "":
			return errors.New("a list has one category and one minimum count")
		default:
			if err := list.Category.UnmarshalText([]byte(word)); err != nil {
				return err
			}
		}
	}
	return nil
}

func printLists(w io.Writer, lists []threatlist.Status) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "LIST\tLEVEL\tCATEGORY\tENTRIES\tREPEATS\tSKIPPED\tUPDATED")
	for _, list := range lists {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\n",
			safetext.Line(list.Name), list.Level, cmp.Or(list.Category, "-"),
			safetext.Count(list.Entries), safetext.Count(list.Duplicates), safetext.Count(list.Skipped),
			showTime(list.Updated))
	}
	_ = table.Flush() // w is standard error, so there is nowhere to say that it failed
}

func showTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func defaultCacheDir() string {
	if dir, err := os.UserCacheDir(); err == nil {
		return filepath.Join(dir, "adaptauth")
	}
	return ""
}
