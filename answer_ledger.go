package adaptauth

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/history"
	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/lockout/layout"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/risk"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/ledger"
)

// This file answers the leaves that read the ledger, and gives their evidence.

// OwnDevice is part of [policy.World].
func (f *facts) OwnDevice() truth {
	_ = f.readLedger() // if that fails, the view has what this process knows
	switch {
	case f.view.devices.Knows():
		return yes
	case f.view.isUnverified:
		return unknown
	}
	return no
}

// reaches answers a count. If the ledger fails, what this process has
// counted can still show that the threshold is reached, but never that it is not.
func reaches(f *facts, count *policy.Count, p premise) (truth, error) {
	ledgerErr := f.readLedger()
	reached, err := f.hasReached(count, p.Counts)
	switch {
	case !reached:
		return no, cmp.Or(ledgerErr, err)
	case count.Of != policy.FailedUsers:
		return yes, nil
	case ledgerErr != nil && f.req.Device != "" && !p.Stranger:
		return no, ledgerErr
	case f.view.devices.Knows():
		return no, nil
	}
	past, err := f.history()
	if err != nil && !p.Stranger {
		return no, err
	}
	isHere := func(a Access) bool { return address.SameSubscriber(f.req.IP, a.IP) }
	return policy.Of(!slices.ContainsFunc(past, isHere)), nil
}

func countEvidence(f *facts, count *policy.Count, result truth) string {
	n, within := f.tally.Count(count, f.poolFor(count), policy.Supposition{}), safetext.Duration(count.Within)
	switch count.Of {
	case policy.Failures:
		isFailure := func(m ledger.Member) bool { return layout.StateOf(m.Name) == layout.Failed }
		if n == 0 && !slices.ContainsFunc(f.tally.Pages.Of(f.attempt().Key(layout.Failures)), isFailure) {
			return "no failures"
		}
		return fmt.Sprintf("%s from %s in %s", safetext.Plural(n, "failure"), f.poolFor(count), within)
	case policy.Tries, policy.TriesFrom, policy.TriesOnSite:
		from := "this address"
		switch {
		case count.Of == policy.Tries:
			pool, _ := f.pool()
			from = pool.String()
		case count.Of == policy.TriesOnSite:
			from = "the whole site"
		case count.IPv4Prefix != 0:
			from = counts.WidthOf(count).Around(f.req.IP).Masked().String()
		}
		return fmt.Sprintf("%s by %s from %s in %s", safetext.Plural(n, "attempt"), cmp.Or(f.req.Method, MethodPassword), from, within)
	}
	from := f.req.IP.String()
	if network := counts.WidthOf(count).Around(f.req.IP); !network.IsSingleIP() {
		from = network.Masked().String()
	}
	text := fmt.Sprintf("%s failed from %s in %s", safetext.Plural(n, "user"), from, within)
	switch {
	case result == yes || n < count.AtLeast:
		return text
	case f.view.devices.Knows():
		return text + ", but this device is known"
	}
	return text + ", but this user has logged in from there"
}

func isKnownDevice(f *facts) (truth, error) {
	if f.req.Device == "" {
		return no, nil
	}
	if err := f.readLedger(); err != nil {
		return no, err
	}
	return policy.Of(f.view.devices.Knows()), nil
}

func deviceEvidence(f *facts, isKnown truth) string {
	switch {
	case isKnown == yes:
		return "this device is known"
	case f.req.Device == "":
		return "no device token"
	}
	return "this device is new for this user"
}

func isTrustedDevice(f *facts, trust *policy.TrustedDevice) (truth, error) {
	if f.req.Device == "" {
		return no, nil
	}
	if err := f.readLedger(); err != nil {
		return no, err
	}
	at, trusted := f.view.devices.TrustedAt()
	age := f.req.Time.Sub(at)
	return policy.Of(trusted && -history.ClockSkew <= age && age < trust.Within), nil
}

func trustEvidence(f *facts) string {
	if f.req.Device == "" || !f.view.devices.Knows() {
		return deviceEvidence(f, no)
	}
	at, trusted := f.view.devices.TrustedAt()
	if !trusted {
		return "this device has passed no second factor"
	}
	return "this device passed a second factor " + safetext.Duration(max(f.req.Time.Sub(at), 0)) + " ago"
}

func isStranger(f *facts, p premise) (truth, error) {
	var ledgerErr error
	if f.req.Device != "" {
		ledgerErr = f.readLedger()
	}
	if ledgerErr == nil && f.view.devices.Knows() {
		return no, nil
	}
	past, err := f.history()
	switch {
	case p.Stranger:
		return policy.Of(!hasNetwork(past, f.req.IP)), nil
	case err != nil || hasNetwork(past, f.req.IP):
		return no, err
	}
	return yes, ledgerErr
}

func strangerEvidence(f *facts, result truth) string {
	switch {
	case result == yes:
		return "no known device, and no network of this user's"
	case f.view.devices.Knows():
		return deviceEvidence(f, yes)
	}
	return historyEvidence("the network of "+f.req.IP.String(), no)
}

func isUnderAttack(f *facts, p premise) (truth, error) {
	if p.UnderAttack {
		return yes, nil
	}
	site, err := f.site()
	return standing(site.UnderAttack, err)
}

func attackEvidence(f *facts, p premise, result truth) string {
	if p.UnderAttack {
		return "an attack is supposed"
	}
	site, _ := f.site()
	figures := fmt.Sprintf("about %.0f strangers failed or were turned back in %s, and %.0f usually fail",
		site.Failures, safetext.Duration(site.Within), site.Usual)
	if result != yes {
		return "the site is calm: " + figures
	}
	return fmt.Sprintf("the site has been under attack for %s: %s", safetext.Duration(max(f.req.Time.Sub(site.Since), 0)), figures)
}

// readHabits fills f.habits from the ledger and the history.
func (f *facts) readHabits() error {
	f.habits = risk.Habits{Addresses: f.habits.Addresses[:0], Agents: f.habits.Agents[:0]}
	if err := f.readLedger(); err != nil {
		return err
	}
	if err := f.failure(SourceLedger, risk.DecodeHabits(&f.habits, f.tally.Pages.Of(f.attempt().Key(layout.Habits)))); err != nil {
		f.view.habitsErr = err
		return err
	}
	past, err := f.history()
	if err != nil {
		return err
	}
	risk.AddHistory(&f.habits, past)
	for i := range f.habits.Addresses {
		seen := &f.habits.Addresses[i]
		seen.Place, err = riskPlace(f, seen.IP)
		if err != nil {
			return err
		}
	}
	return nil
}
