package page

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"time"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

var (
	//go:embed page.html
	layout string

	//go:embed questions.html
	questions string

	//go:embed parts.html
	parts string

	//go:embed page.css
	style string
)

// Write writes the page as HTML.
func (p *Page) Write(w io.Writer) error {
	t, err := template.New("page").Funcs(template.FuncMap{
		"style":            func() template.CSS { return template.CSS(style) },
		"text":             text,
		"count":            safetext.Count,
		"plural":           safetext.Plural,
		"percent":          percent,
		"width":            width,
		"shares":           func(part Split, of Outcome) shares { return shares{part, p.Total, of.Tone()} },
		"hasOthers":        func() bool { return p.Total.Other > 0 },
		"captchaOnSuccess": func() bool { return p.Harm.Captcha.Logins > 0 },
		"captchaOnFailure": func() bool { return p.Attacks.Barred().Captcha > 0 },
		"minute":           minute,
		"second":           func(t time.Time) string { return t.Format(time.DateTime) },
	}).Parse(layout + questions + parts)
	if err != nil {
		return err
	}
	return t.Execute(w, p)
}

// shares are a row's logins beside all the log's.
type shares struct {
	Split
	Of   Split
	Tone string
}

// width is a share as a CSS percentage.
func width(part, whole int) string {
	return fmt.Sprintf("%.2f%%", 100*float64(part)/float64(max(whole, 1)))
}
