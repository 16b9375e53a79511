package adaptauth

import (
	"fmt"
	"time"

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
				if f.supposesAttack {
					return yes
				}
				site, err := f.openBook().Site(f.ledgerParts())
				if err != nil && !site.UnderAttack {
					return f.blame(err)
				}
				return logic.Of(site.UnderAttack)
			},
			evidence: func(f *facts, result truth) string {
				if f.supposesAttack {
					return "an attack is supposed"
				}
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
	return declaration(func(c *compiler) check {
		c.checkAbsence("being a stranger")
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
	case f.presumesStranger:
		return logic.Of(!hasNetwork(past, f.req.IP))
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
	return declaration(func(c *compiler) check {
		c.checkAbsence("having no history")
		return check{
			name:  "no_history",
			claim: prover.Claim{About: "no history", Denies: prover.HasHistory},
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

// firesForOwner says whether the rule fires for a password on a known device that has made no mistake.
func (r *rule) firesForOwner(underAttack truth) truth {
	return r.when.Eval(func(c *check) truth {
		switch {
		case c.needs&needSite != 0:
			return underAttack
		case c.methods != nil:
			return logic.Of(c.methods[string(MethodPassword)])
		case c.counter != nil && c.counter.Of != lockout.TriesFrom, c.claim.Denies&prover.HasKnownDevice != 0:
			return no
		case c.name == "known_device":
			return yes
		}
		return unknown
	})
}

// stopsEverybody finds the rule by which an attack turns away a password on a known
// device: one that then refuses it, or the last that would otherwise have let it in.
func stopsEverybody(p *program, now time.Time) []Problem {
	const why = " while the site is under attack, and anybody can start an attack: "
	var wayIn *rule
	refusal := p.otherwise
	for _, r := range p.rules {
		if r.reportOnly || !r.until.IsZero() && !now.Before(r.until) {
			continue
		}
		inAttack, inCalm := r.firesForOwner(yes), r.firesForOwner(no)
		switch turnsAway := r.then.turnsAway(); {
		case turnsAway && inAttack == yes && inCalm != yes:
			return []Problem{r.problem("turns everybody away (%s)"+why+"add the condition stranger", r.action)}
		case !turnsAway && inAttack == no && inCalm != no:
			wayIn = r
		case !turnsAway && inAttack == unknown:
			wayIn = nil
		}
		if inAttack == yes && !r.isTemporary() {
			refusal = r.then
			break
		}
	}
	if wayIn == nil || !refusal.turnsAway() {
		return nil
	}
	return []Problem{wayIn.problem("is the only way in, and lets nobody in" + why + "let in those who are no stranger")}
}

// bypassedCaptcha finds a step up that keeps bots from the CAPTCHA of an attack. It
// saves the account, but still tells the bot which passwords are right.
func bypassedCaptcha(proofs *prover.Prover[*check], r *rule, below []*rule) []Problem {
	if r.reportOnly || r.action != StepUp {
		return nil
	}
	for _, later := range below {
		isForAttacks := later.action == Captcha && !later.reportOnly && later.needs&needSite != 0
		// If it takes all of that rule's logins, that rule has a warning of its own.
		if isForAttacks && !proofs.Exclusive(r.when, later.when) && !proofs.Implies(later.when, r.when) {
			return []Problem{r.problem("is above %q, so in an attack its logins have their passwords checked with no CAPTCHA", later.name)}
		}
	}
	return nil
}
