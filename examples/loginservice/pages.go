package main

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"embed"
	"html/template"
	"net/http"
	"time"

	"github.com/adaptauth/adaptauth"
)

//go:embed pages
var pageFiles embed.FS

// html/template escapes all that it shows, which matters: names and browsers are other people's text.
var pages = template.Must(template.New("").Funcs(template.FuncMap{
	"browser": browserOf,
	"random":  rand.Text,
	"place":   placeOf,
	"date":    func(t time.Time) string { return t.UTC().Format("2 January") },
	"time":    func(t time.Time) string { return t.UTC().Format("2 Jan, 15:04 MST") },
}).ParseFS(pageFiles, "pages/*.html"))

func browserOf(l adaptauth.Login) string { return cmp.Or(l.Browser, "an unknown browser") }
func placeOf(l adaptauth.Location) string {
	return cmp.Or(l.City, string(l.Country), "an unknown place")
}

func (s *service) render(w http.ResponseWriter, status int, page string, data any) {
	var html bytes.Buffer
	if err := pages.ExecuteTemplate(&html, page+".html", data); err != nil {
		s.fail(w, err)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = html.WriteTo(w) // it fails only if the client has gone
}

func (s *service) fail(w http.ResponseWriter, err error) {
	s.logger.Error("a page failed", "error", err)
	http.Error(w, "That did not work. Try again later.", http.StatusInternalServerError)
}

func serveFile(w http.ResponseWriter, r *http.Request) {
	http.ServeFileFS(w, r, pageFiles, "pages"+r.URL.Path)
}
