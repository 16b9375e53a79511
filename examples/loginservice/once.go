package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"maps"
	"net/http"
	"sync"
	"time"
)

// repeatWithin is how long a form's reply is kept. It holds the new cookies, so keep it short.
const repeatWithin = 10 * time.Second

// once runs a form's handler once, however often its button is clicked. After a double
// click, the browser throws the first reply away, with its cookies, and sends the form
// again, when the code or the link has been used up. So a repeat gets the first reply.
//
// The form needs the template "once", a random field that nobody else can repeat.
func (s *service) once(handle http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.PostFormValue("once") == "" {
			handle(w, r)
			return
		}
		digest := sha256.Sum256([]byte(r.URL.Path + "?" + r.PostForm.Encode())) // the form may hold a password
		reply := s.replies.putIfAbsent(string(digest[:]), sync.OnceValue(func() *keptReply {
			kept := &keptReply{header: http.Header{}, status: http.StatusOK}
			handle(kept, r.WithContext(context.WithoutCancel(r.Context()))) // the browser hangs up on the first
			return kept
		}))()
		maps.Copy(w.Header(), reply.header.Clone())
		w.WriteHeader(reply.status)
		_, _ = w.Write(reply.body.Bytes()) // it fails only if the client has gone
	}
}

// A keptReply is an [http.ResponseWriter] that can be sent more than once.
type keptReply struct {
	header http.Header
	status int
	body   bytes.Buffer
}

func (k *keptReply) Header() http.Header            { return k.header }
func (k *keptReply) WriteHeader(status int)         { k.status = status }
func (k *keptReply) Write(data []byte) (int, error) { return k.body.Write(data) }
