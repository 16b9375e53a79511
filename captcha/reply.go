package captcha

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
)

// A reply is what all three providers answer, as far as it matters here.
type reply struct {
	Success  *bool       `json:"success"`
	Codes    []errorCode `json:"error-codes"`
	Hostname string      `json:"hostname"`
	Package  string      `json:"apk_package_name"`
	Action   string      `json:"action"`
	Score    *float64    `json:"score"`
}

type errorCode string

// blamesOthers is false for the codes that say the browser's response is no good.
// Any other is about the settings or the provider, or is unknown.
func (c errorCode) blamesOthers() bool {
	switch c {
	case "missing-input-response", "invalid-input-response", // of all three
		"timeout-or-duplicate",                   // of Turnstile and reCAPTCHA
		"browser-error", "incorrect-captcha-sol", // of reCAPTCHA
		"expired-input-response", "already-seen-response", "invalid-or-already-seen-response": // of hCaptcha
		return false
	}
	return true
}

// An expectation is what a reply must say for a pass.
type expectation struct {
	provider            Provider
	hostnames, packages []string
	action              string
	minScore, maxScore  float64
}

// A refusal says why a response does not pass. It is no fault: the person can try again.
type refusal string

func (r refusal) Error() string { return string(r) }

func refusef(format string, args ...any) error { return refusal(fmt.Sprintf(format, args...)) }

// judge gives a reason for all that does not pass, which is a [refusal] or a fault.
func (want expectation) judge(status int, body []byte) (bool, error) {
	var r reply
	understood := json.Unmarshal(body, &r) == nil && r.Success != nil
	refused := understood && !*r.Success
	blamesResponse := refused && status == http.StatusBadRequest && len(r.Codes) > 0
	switch {
	case understood && slices.ContainsFunc(r.Codes, errorCode.blamesOthers):
		// Over its quota, reCAPTCHA calls every response a success, and says so only here.
		return false, fmt.Errorf("the response was not checked: %q", r.Codes)
	case status != http.StatusOK && !blamesResponse:
		return false, fmt.Errorf("the reply has status %d", status)
	case !understood:
		return false, errors.New(`the reply is not the expected JSON, with "success"`)
	case refused || len(r.Codes) > 0:
		return false, refusef("the provider refused the response, with the codes %q", r.Codes)
	}
	err := cmp.Or(want.checkScore(r.Score), want.checkSource(r))
	return err == nil, err
}

func (want expectation) checkScore(score *float64) error {
	switch {
	case score == nil && want.minScore > 0:
		return errors.New("the reply has no score, so this is a v2 key; do not set Config.MinScore")
	case score == nil && want.maxScore > 0:
		return errors.New("the reply has no score, so this is not an Enterprise key; do not set Config.MaxScore")
	case score == nil:
	case want.provider == ReCAPTCHA && want.minScore == 0:
		return errors.New("the reply has a score, so this is a v3 key; set Config.MinScore")
	case want.minScore == 0 && want.maxScore == 0:
	case *score > 1:
		return fmt.Errorf("the reply has a score of %v, which is above 1", *score)
	case *score < 0:
		return refusef("the reply has a score of %v, which is below 0", *score)
	case *score < want.minScore:
		return refusef("the score of %v is below Config.MinScore", *score)
	case want.maxScore > 0 && *score > want.maxScore:
		return refusef("the score of %v is above Config.MaxScore", *score)
	}
	return nil
}

// checkSource checks where a CAPTCHA was solved, and for what.
func (want expectation) checkSource(r reply) error {
	isApp := r.Hostname == "" && r.Package != ""
	switch {
	case isApp && !slices.Contains(want.packages, r.Package):
		return refusef("it was solved in the app %q, which is not in Config.AndroidPackages", r.Package)
	case !isApp && !slices.Contains(want.hostnames, plainHostname(r.Hostname)):
		return refusef("it was solved on the host %q, which is not in Config.Hostnames", r.Hostname)
	case want.action != "" && r.Action != want.action:
		return refusef("it was solved for the action %q, which is not Config.Action", r.Action)
	}
	return nil
}
