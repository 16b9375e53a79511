package httpapi

import (
	"net/http"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

const maxLoggedText = 200

// refusalGates has a gate for each status code, so that a scanner's 404s hide no 401.
func refusalGates() map[int]*safetext.LogGate {
	return map[int]*safetext.LogGate{
		http.StatusBadRequest:            {},
		http.StatusUnauthorized:          {},
		http.StatusForbidden:             {},
		http.StatusNotFound:              {},
		http.StatusMethodNotAllowed:      {},
		http.StatusRequestEntityTooLarge: {},
	}
}

// logIfRefused tells the operator what some clients do not tell theirs.
func (h *handler) logIfRefused(r *http.Request, answer reply) {
	gate, isRefusal := h.refusals[answer.code]
	if !isRefusal {
		return
	}
	unlogged, admitted := gate.Admit(h.now())
	if !admitted {
		return
	}
	h.logger.WarnContext(r.Context(), "request refused",
		"code", answer.code,
		"reason", answer.Message,
		"method", loggable(r.Method),
		"path", loggable(sentPath(r)),
		"peer", r.RemoteAddr,
		"unlogged", unlogged)
}

func loggable(text string) string { return safetext.Line(safetext.Cut(text, maxLoggedText)) }
