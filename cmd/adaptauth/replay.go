package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/pflag"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/document"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
	"github.com/adaptauth/adaptauth/policyfile"
	"github.com/adaptauth/adaptauth/replay"
)

func init() { register(replayCommand) }

var replayCommand = command{
	name:    "replay",
	usage:   "--policy FILE [--compare POLICY] [flags] LOG...",
	summary: "try a policy on a log of past logins",
	details: `Decides every login of a log in time order, on a scratch history, and shows which users the policy
would have hurt, which attacks it would have stopped, and which successful logins look like break-ins.
It starts with any accounts whose password somebody else knows. It neither reads nor changes --history.

LOG is files or folders, gzipped or not, or - for standard input. No flag is needed for a log from
` + knownLogs + `. Other CSV or JSON needs a time, a user and an address
for each login. Those that succeeded (all, if the log does not say) become history. Those that
failed are recorded failures, unless the policy turned them away.

  adaptauth replay --policy policy.yaml --geo GeoLite2-City.mmdb --compare stricter.yaml logins.csv`,
	declare: func(flags *pflag.FlagSet) runner {
		r := &replayer{}
		r.sources.declare(flags)
		flags.StringVar(&r.compare, "compare", "",
			"count the decisions that this second `POLICY` changes, and list the first few; --json marks all")
		flags.BoolVar(&r.json, "json", false, "print a JSON line for each login, in place of the report")
		flags.BoolVar(&r.evidence, "evidence", false, "with --json, give each rule's outcome and evidence too")
		flags.StringVar(&r.html, "html", "", "also write the report to `FILE`, as one page with charts and examples")
		r.log.declare(flags)
		return r.run
	},
}

type replayer struct {
	sources        sourceFlags
	log            logFlags
	compare, html  string
	json, evidence bool
}

func (r *replayer) run(ctx context.Context, args []string) error {
	if err := r.log.check(args); err != nil {
		return err
	}
	if r.evidence && !r.json {
		return usagef("--evidence needs --json")
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25) // most of the heap is databases and rows, which stay to the end
	}
	if r.html != "" {
		if err := checkPagePath(r.html); err != nil {
			return fmt.Errorf("--html: %w", err)
		}
	}

	// The log is read while the sources open, and a fault in those does not wait for it.
	bar := newProgress(r.json)
	bar.held.Store(true)
	readLog := sync.OnceValues(func() (*replay.Log, error) { return r.log.read(args, bar) })
	go func() { _, _ = readLog() }()
	s, err := r.sources.open(ctx, warnings())
	if err != nil {
		return err
	}
	defer s.Close()
	cfg, err := r.configure(s)
	if err != nil {
		return err
	}
	bar.held.Store(false)
	defer bar.clear()
	log, err := readLog()
	if err != nil {
		return err
	}

	var page bytes.Buffer
	if r.html != "" {
		cfg.HTML = &page
	}
	err = withinMemory(ctx, args, func(ctx context.Context) error { return r.replay(ctx, log, cfg, bar) })
	if err != nil || r.html == "" {
		return err
	}
	return os.WriteFile(r.html, page.Bytes(), 0o600) // it names users
}

func (r *replayer) replay(ctx context.Context, log *replay.Log, cfg replay.Config, bar *progress) error {
	out := bufio.NewWriterSize(os.Stdout, 64<<10)
	cfg.Progress = func(done, total int64) { bar.show("deciding", done, total) }
	if r.json {
		encoder := json.NewEncoder(safetext.JSONWriter(out))
		var exposures []exposureOut // for the first line, since a line of another shape would break scripts
		cfg.Exposures = func(all []replay.Exposure) { exposures = exposuresJSON(all) }
		cfg.Each = func(result replay.Result) error {
			line := resultJSON(&result)
			line.Exposures, exposures = exposures, nil
			return encoder.Encode(line)
		}
	}
	report, err := replay.Run(ctx, log, cfg)
	bar.clear()
	if err != nil {
		return err
	}
	if r.json {
		defer printCaveats(report)
	} else {
		fmt.Fprintln(out, report)
	}
	return out.Flush()
}

// configure finds faults in the policies before a long log has been read.
func (r *replayer) configure(s *sources) (replay.Config, error) {
	cfg := replay.Config{Base: s.config, Limits: r.sources.history.limits, Evidence: r.evidence}
	if r.compare == "" {
		return cfg, nil
	}
	second, err := policyfile.Load(r.compare)
	if err != nil {
		return cfg, err
	}
	cfg.Compare = &second
	trial := s.config
	trial.Policy = second
	_, err = adaptauth.New(trial)
	return cfg, document.Locate(r.compare, withFlagHint(err))
}

// checkPagePath finds a fault before a long log is read. It protects the first
// of several logs, which "--html logs/*" would take for the page.
func checkPagePath(path string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		_, err = os.Stat(filepath.Dir(path))
		return err
	case err != nil:
		return err
	case info.IsDir():
		return fmt.Errorf("%s is a folder", path)
	case info.Size() > 0 && !strings.HasPrefix(strings.ToLower(filepath.Ext(path)), ".htm") && !isPage(path):
		return fmt.Errorf("%s is there already, and is no HTML page", path)
	}
	return nil
}

func isPage(path string) bool {
	content, err := textfile.ReadFile(path, 16*textfile.MiB)
	return err == nil && bytes.HasPrefix(content, []byte("<!doctype html>"))
}

// printCaveats says what the JSON lines cannot. It is silent for a plain log that was read whole.
func printCaveats(report *replay.Report) {
	if len(report.Exposures) > 0 {
		fmt.Fprintf(os.Stderr, "Accounts whose password somebody else knows: %s\n", safetext.Count(len(report.Exposures)))
	}
	for _, e := range report.Exposures {
		fmt.Fprintf(os.Stderr, "  %s from %s: %s\n", safetext.Line(e.UserID), e.Login.IP, e)
	}
	s := &report.Source
	isPlain := slices.Equal(s.Formats, []string{"CSV"}) || slices.Equal(s.Formats, []string{"JSON"})
	if !isPlain || s.NoLogins+s.Duplicates+len(s.Notes)+len(s.Warnings) > 0 {
		fmt.Fprintln(os.Stderr, s)
	}
	if report.Unreadable.Count > 0 {
		fmt.Fprintln(os.Stderr, report.Unreadable)
	}
}
