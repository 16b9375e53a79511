package httpapi

import "context"

// noteDomain warns, once, of a "domain" key that may name somebody else.
//
// The key never changes who is meant: clients fill it in freely, and a value
// that the operator did not expect must not lift a rule on the user.
func (h *handler) noteDomain(ctx context.Context, l login) {
	if l.domain == "" || h.warnedOfDomain.Load() {
		return
	}
	bare, err := h.evaluator.Identify(l.UserID)
	if err != nil {
		return
	}
	qualified, _ := h.evaluator.Identify(l.domain + `\` + l.UserID) // one that is refused differs too
	if qualified == bare || !h.warnedOfDomain.CompareAndSwap(false, true) {
		return
	}
	h.logger.WarnContext(ctx, "a request's domain is ignored, because it is not one of the user domains: "+
		"list it if it is yours, or else put it in user_id", "domain", loggable(l.domain))
}
