package adaptauth

import (
	"fmt"

	"github.com/adaptauth/adaptauth/internal/lockout"
	"github.com/adaptauth/adaptauth/internal/logic"
	"github.com/adaptauth/adaptauth/internal/prover"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// UnderAttack is true while, across the whole site, strangers fail far more than
// they usually do. It sees a botnet that tries once from each address, and needs no
// tuning. Anybody can start an attack, so join it with [Stranger], and ask for a
// [Captcha] or a second factor: do not refuse.
//
// It is fed by [Evaluator.Try], or by Begin, RecordFailure and RecordAccess.
// Evaluators that share a ledger are one site.
func UnderAttack() Condition {
	return declaration(func(*compiler) check {
		return check{
			name:  "under_attack",
			needs: needIP | needSite | needFailures | needFailedUsers | needDevices,
			claim: prover.Claim{About: "under attack"},
			test: func(f *facts) truth {
				site, err := f.openBook().Site(f.ledgerParts())
				if err != nil && !site.UnderAttack {
					return f.blame(err)
				}
				return logic.Of(site.UnderAttack)
			},
			evidence: func(f *facts, result truth) string {
				site, _ := f.book.Site(f.ledgerParts())
				figures := fmt.Sprintf("about %.0f strangers failed or were turned back in %s, and %.0f usually fail",
					site.Failures, safetext.Duration(site.Within), site.Usual)
				if result != yes {
					return "the site is calm: " + figures
				}
				return fmt.Sprintf("the site has been under attack for %s: %s",
					safetext.Duration(max(f.req.Time.Sub(site.Since), 0)), figures)
			},
		}
	})
}

// Stranger is true if the request has no known device, and comes from no network
// in the user's history. It is the same for a name that nobody has.
func Stranger() Condition {
	return declaration(func(*compiler) check {
		return check{
			name:  "stranger",
			needs: needIP | needDevices,
			claim: prover.Claim{About: "stranger", Denies: prover.HasKnownDevice},
			test:  isStranger,
			evidence: func(f *facts, result truth) string {
				switch {
				case result == yes:
					return "no known device, and no network of this user's"
				case f.book.KnowsDevice():
					return "this device is known"
				}
				return historyEvidence("the network of "+f.req.IP.String(), no)
			},
		}
	})
}

func isStranger(f *facts) truth {
	var ledgerErr error
	if f.req.Device != "" {
		ledgerErr = f.readLedger()
	}
	if ledgerErr == nil && f.openBook().KnowsDevice() {
		return no
	}
	past, err := f.history()
	switch {
	case err != nil:
		return f.blame(err)
	case hasNetwork(past, f.req.IP):
		return no
	case ledgerErr != nil:
		return f.blame(ledgerErr)
	}
	return yes
}

// NoHistory is true if the user has no login on record, as for a new account, or
// one that has been dormant for longer than the history is kept. Such a user has no
// travel and no score, so no other rule would notice a stolen password.
func NoHistory() Condition {
	return declaration(func(*compiler) check {
		return check{
			name:  "no_history",
			claim: prover.Claim{About: "no history"},
			test: func(f *facts) truth {
				past, err := f.history()
				if err != nil {
					return f.blame(err)
				}
				return logic.Of(len(past) == 0)
			},
			evidence: func(f *facts, result truth) string {
				if result == yes {
					return noHistory
				}
				past, _ := f.history()
				return "the last login was " + safetext.Duration(max(f.req.Time.Sub(past[0].Time), 0)) + " ago"
			},
		}
	})
}

// stopsEverybody finds a rule that, in an attack, turns away a password on a known device.
func stopsEverybody(r *rule) []Problem {
	if r.reportOnly || r.needs&needSite == 0 || !r.then.turnsAway() {
		return nil
	}
	fires := func(underAttack truth) truth {
		return r.when.Eval(func(c *check) truth {
			switch {
			case c.needs&needSite != 0:
				return underAttack
			case c.methods != nil:
				return logic.Of(c.methods[string(MethodPassword)])
			case c.counter != nil && c.counter.Of != lockout.TriesFrom, c.claim.Denies&prover.HasKnownDevice != 0:
				return no
			}
			return unknown
		})
	}
	if fires(yes) != yes || fires(no) == yes {
		return nil
	}
	return []Problem{r.problem("turns everybody away (%s) while the site is under attack, and anybody can start an "+
		"attack: add the condition stranger", r.action)}
}
