package httpapi

import (
	"context"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"slices"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/lockout/sessions"
	"github.com/adaptauth/adaptauth/session"
)

const messageNoSessions = "Sessions are off, because the server's store has no ledger."

// watchSessions makes a Watch for each login key, which signs proofs by that key and accepts those of
// all the others. So a proof follows its caller from one key to the next, whatever the order of the keys.
func (h *handler) watchSessions(cfg session.Config, keys []*key) error {
	if cfg.Evaluator = h.evaluator; !sessions.HostOf(h.evaluator).HasLedger() {
		return nil
	}
	if h.noAuth {
		keys = []*key{nil}
	}
	var derived [][]byte
	for _, k := range keys {
		derived = append(derived, k.proofKey())
	}
	given := cfg.Keys
	h.watches, h.signsAtRandom = map[*key]*session.Watch{}, h.noAuth && len(given) == 0
	for i, k := range keys {
		if len(given) == 0 {
			cfg.Keys = slices.Concat(derived[i:], derived[:i])
		}
		watch, err := session.New(cfg)
		if err != nil {
			return err
		}
		h.watches[k] = watch
	}
	return nil
}

// proofKey is random if there is no key. Clients hold proofs, so a known key would let a thief make his own.
func (k *key) proofKey() []byte {
	if k == nil {
		return []byte(rand.Text())
	}
	derived, _ := hkdf.Key(sha256.New, k.secret, nil, "adaptauth session proofs", 32) // only other sizes fail
	return derived
}

func (h *handler) firstProof(c *call, userID string, login adaptauth.LoginID) (string, error) {
	if h.signsAtRandom && h.warnedOfRandomKey.CompareAndSwap(false, true) {
		h.logger.WarnContext(c.Context(), "there is no key for sessions, so they end with this process, and no other replica accepts them")
	}
	return h.watches[c.signature.key].Proof(userID, login)
}

type sessionStatus string

const (
	sessionOK    sessionStatus = "ok"
	sessionEnded sessionStatus = "ended"
)

type sessionReply struct {
	Status   sessionStatus  `json:"status"`
	Reason   session.Reason `json:"reason,omitempty"`
	Proof    string         `json:"proof,omitempty"`
	Changes  []string       `json:"changes,omitempty"`
	Degraded bool           `json:"degraded,omitempty"`
}

func sessionRequest(f *form) session.Request {
	return session.Request{UserID: f.required("user_id"), IP: f.address(), UserAgent: f.text("user_agent")}
}

// checkSession answers a malformed proof with an ending and not with an error, since it comes from the client.
func (h *handler) checkSession(c *call) reply {
	f := newForm(c.body)
	req := sessionRequest(f)
	req.Login, req.Proof = adaptauth.LoginID(f.text("login")), f.text("proof")
	if err := f.err(); err != nil {
		return badRequest(err)
	}
	result, err := h.watches[c.signature.key].Check(c.Context(), req)
	if err != nil {
		return h.failed(c, err)
	}
	checked := sessionReply{Status: sessionOK, Reason: result.Reason, Proof: result.Proof, Changes: namesOf(result.Changes)}
	if result.Ended {
		checked.Status = sessionEnded
	}
	if checked.Degraded = result.Degraded != nil; checked.Degraded {
		h.logDegraded(c.Context(), result.Degraded)
	}
	return success(checked)
}

func namesOf(changes session.Changes) (names []string) {
	if changes.Country {
		names = append(names, "country")
	}
	if changes.NetworkOwner {
		names = append(names, "network_owner")
	}
	if changes.Browser {
		names = append(names, "browser")
	}
	return names
}

func (h *handler) logDegraded(ctx context.Context, cause error) {
	if unlogged, admitted := h.degraded.Admit(h.now()); admitted {
		h.logger.WarnContext(ctx, "session not fully checked", "error", cause, "unlogged", unlogged)
	}
}

func (h *handler) endSession(c *call) reply {
	f := newForm(c.body)
	return h.change(c, f, adaptauth.Change{Kind: adaptauth.EventEndSession, UserID: f.required("user_id"), Login: adaptauth.LoginID(f.required("login"))})
}

func (h *handler) adoptSession(c *call) reply {
	f := newForm(c.body)
	req := sessionRequest(f)
	err := f.err()
	if err != nil {
		return badRequest(err)
	}
	var adopted struct {
		Login adaptauth.LoginID `json:"login"`
		Proof string            `json:"proof"`
	}
	if adopted.Login, err = h.watches[c.signature.key].Adopt(c.Context(), req); err == nil {
		adopted.Proof, err = h.firstProof(c, req.UserID, adopted.Login)
	}
	if err != nil {
		return h.failed(c, err)
	}
	return success(adopted)
}
