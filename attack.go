package adaptauth

import "github.com/adaptauth/adaptauth/internal/policy"

// UnderAttack is true while strangers fail far more than they usually do, across the whole site. It
// detects credential stuffing by a botnet that tries once from each address, and needs no tuning.
// Anybody can set it off, so do not refuse logins because of it. Combine it with [Stranger], and
// ask for a [Captcha] or a second factor.
//
// It counts what [Evaluator.Try] records, and what Begin, RecordFailure and RecordAccess do.
// Evaluators that share a ledger count as one site.
func UnderAttack() Condition { return bare(&policy.UnderAttack{}) }

// Stranger is true if the request has no known device, and does not come from a network in the
// user's history. A request for a user who does not exist is a stranger's too.
func Stranger() Condition { return bare(&policy.Stranger{}) }

// NoHistory is true if the user has no login on record. That is so for a new account, and for one
// that has been dormant for longer than the history is kept. Travel and the score are unknown for
// such a user, so no other rule would notice a stolen password.
func NoHistory() Condition { return bare(&policy.NoHistory{}) }
