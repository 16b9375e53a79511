package captcha

import (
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
	Action   string      `json:"action"`
	Score    *float64    `json:"score"`
}

type errorCode string

// blamesOthers is false for the codes that say the browser's response is no good.
// Any other is about the settings or the provider, or is unknown.
func (c errorCode) blamesOthers() bool {
	switch c {
	case "missing-input-response", "invalid-input-response", // of all three
		"timeout-or-duplicate",                                                                // of Turnstile and reCAPTCHA
		"browser-error",                                                                       // of reCAPTCHA
		"expired-input-response", "already-seen-response", "invalid-or-already-seen-response": // of hCaptcha
		return false
	}
	return true
}

// An expectation is what a reply must say for a pass.
type expectation struct {
	provider  Provider
	hostnames []string
	action    string
	minScore  float64
}

func (want expectation) judge(status int, body []byte) (bool, error) {
	var r reply
	understood := json.Unmarshal(body, &r) == nil && r.Success != nil
	refused := understood && !*r.Success
	switch {
	case understood && slices.ContainsFunc(r.Codes, errorCode.blamesOthers):
		// Over its quota, reCAPTCHA calls every response a success, and says so only here.
		return false, fmt.Errorf("the response was not checked: %q", r.Codes)
	case refused && status == http.StatusBadRequest && len(r.Codes) > 0:
		return false, nil
	case status != http.StatusOK:
		return false, fmt.Errorf("the reply has status %d", status)
	case !understood:
		return false, errors.New(`the reply is not the expected JSON, with "success"`)
	case refused || len(r.Codes) > 0:
		return false, nil
	}
	return want.isMetBy(r)
}

func (want expectation) isMetBy(success reply) (bool, error) {
	if want.provider == ReCAPTCHA {
		switch score := success.Score; {
		case score == nil && want.minScore > 0:
			return false, errors.New("the reply has no score, so the key is of v2 and takes no Config.MinScore")
		case score == nil:
		case want.minScore == 0:
			return false, errors.New("the reply has a score, so the key is of v3 and needs a Config.MinScore")
		case *score > 1:
			return false, fmt.Errorf("the reply has a score of %v, which is above 1", *score)
		case *score < want.minScore:
			return false, nil
		}
	}
	rightHost := slices.Contains(want.hostnames, plainHostname(success.Hostname))
	return rightHost && (want.action == "" || success.Action == want.action), nil
}
