package main

import (
	"encoding/json"
	"mime"
	"net/http"

	"github.com/adaptauth/adaptauth/httplogin"
)

const maxBody = 4 << 10

// A reply is the body of every answer.
type reply struct {
	Message string   `json:"message,omitempty"` // to show to the user
	Ticket  ticketID `json:"ticket,omitempty"`  // to send to /code
	Session ticketID `json:"session,omitempty"` // to send as a bearer token
	User    string   `json:"user,omitempty"`
}

// readJSON answers a bad request itself. It insists on the content type, which a
// browser sends for no page that CORS has not allowed. Otherwise any site could have
// its visitors guess passwords.
func readJSON[T any](w http.ResponseWriter, r *http.Request, into *T) bool {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
		writeJSON(w, http.StatusUnsupportedMediaType, reply{Message: "The body must be application/json."})
		return false
	}
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBody)).Decode(into); err != nil {
		writeJSON(w, http.StatusBadRequest, reply{Message: "The body could not be read: " + err.Error()})
		return false
	}
	return true
}

func writeJSON(w http.ResponseWriter, status int, body reply) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // it fails only if the client has gone
}

func writeError(w http.ResponseWriter, err error) {
	text, status := httplogin.Message(err)
	writeJSON(w, status, reply{Message: text})
}
