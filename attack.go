package adaptauth

import "github.com/adaptauth/adaptauth/internal/policy"

// UnderAttack is true while, across the whole site, strangers fail far more than
// they usually do. It sees a botnet that tries once from each address, and needs no
// tuning. Anybody can start an attack, so join it with [Stranger], and ask for a
// [Captcha] or a second factor: do not refuse.
//
// It is fed by [Evaluator.Try], or by Begin, RecordFailure and RecordAccess.
// Evaluators that share a ledger are one site.
func UnderAttack() Condition { return bare(&policy.UnderAttack{}) }

// Stranger is true if the request has no known device, and comes from no network
// in the user's history. It is the same for a name that nobody has.
func Stranger() Condition { return bare(&policy.Stranger{}) }

// NoHistory is true if the user has no login on record, as for a new account, or
// one that has been dormant for longer than the history is kept. Such a user has no
// travel and no score, so no other rule would notice a stolen password.
func NoHistory() Condition { return bare(&policy.NoHistory{}) }
