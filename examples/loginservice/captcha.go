package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/dchest/captcha"
)

// captchas is the Guard's CaptchaVerifier. It needs no key or network, but a good
// model can read its digits. Package adaptauth/captcha has one for the hosted services.
type captchas struct{ digits *tickets[[]byte] }

func (c captchas) issue() (id string) {
	id = rand.Text()
	c.digits.put(id, captcha.RandomDigits(captcha.DefaultLen))
	return id
}

// captchaResponse puts the form's two fields into the one string that Verify gets.
func captchaResponse(r *http.Request) string {
	id := r.PostFormValue("captcha-id")
	if id == "" {
		return ""
	}
	return id + ":" + r.PostFormValue("captcha-digits")
}

// Verify gives each CAPTCHA one try, right or wrong.
func (c captchas) Verify(_ context.Context, response string, _ netip.Addr) (bool, error) {
	id, typed, _ := strings.Cut(response, ":")
	digits, isValid := c.digits.take(id)
	return isValid && withoutSpaces(typed) == spell(digits), nil
}

func spell(digits []byte) string {
	text := make([]byte, len(digits))
	for i, digit := range digits {
		text[i] = '0' + digit
	}
	return string(text)
}

// ServeHTTP draws a CAPTCHA, or speaks it.
func (c captchas) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	id, format, _ := strings.Cut(r.PathValue("file"), ".")
	digits, isValid := c.digits.peek(id)
	switch { // writing fails only if the client has gone
	case isValid && format == "png":
		_, _ = captcha.NewImage(id, digits, captcha.StdWidth, captcha.StdHeight).WriteTo(w)
	case isValid && format == "wav":
		var sound bytes.Buffer
		_, _ = captcha.NewAudio(id, digits, "en").WriteTo(&sound)
		w.Header().Set("Content-Type", "audio/wav")
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(sound.Bytes())) // players ask for ranges
	default:
		http.NotFound(w, r)
	}
}
