// Package wire holds the JSON forms that the root shares with the HTTP handler and the command.
package wire

// A Decision has a decision's keys. Programs rely on them: add to them, and never
// rename one. Risk is the root's LoginRisk.
type Decision[Risk comparable] struct {
	Status          string    `json:"status"`
	SuggestedAction string    `json:"suggested_action"`
	Rule            string    `json:"rule"`
	RedirectURL     string    `json:"redirect_url,omitempty"`
	Reported        []string  `json:"reported,omitempty"`
	Degraded        bool      `json:"degraded"`
	Cause           string    `json:"cause,omitempty"`
	Failures        []Failure `json:"failures,omitempty"` // not in a replay
	Workflow        *string   `json:"workflow,omitempty"` // not in a replay
	Captcha         bool      `json:"captcha,omitempty"`
	RetryAfter      float64   `json:"retry_after,omitempty"` // in seconds
	LoginRisk       Risk      `json:"login_risk,omitzero"`
}

// A Failure is a source that failed.
type Failure struct {
	Source string `json:"source"`
	Error  string `json:"error"`
}
