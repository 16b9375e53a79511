package main

import (
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/wire"
	"github.com/adaptauth/adaptauth/replay"
)

// resultOut is a line of replay --json. Scripts rely on these keys: add to them,
// and never rename one. It leaves out the device's token and the guess, which could be secrets.
type resultOut struct {
	Exposures []exposureOut `json:"exposures,omitempty"` // only the first line has them

	File          string           `json:"file,omitempty"`
	Line          int              `json:"line"`
	Time          time.Time        `json:"time"`
	User          string           `json:"user"`
	IP            netip.Addr       `json:"ip"`
	Success       bool             `json:"success"`
	UserAgent     string           `json:"user_agent,omitempty"`
	Application   string           `json:"application,omitempty"`
	SecondFactor  bool             `json:"second_factor,omitempty"`
	Method        adaptauth.Method `json:"method,omitempty"`
	CaptchaPassed bool             `json:"captcha_passed,omitempty"`
	Interim       bool             `json:"interim,omitempty"`
	Unfinished    replay.Obstacle  `json:"unfinished,omitempty"`
	UnderAttack   bool             `json:"under_attack,omitempty"`
	UnknownName   bool             `json:"unknown_name,omitempty"`
	BreakIn       *breakInOut      `json:"break_in,omitempty"`
	decisionOut
	Compared *decisionOut `json:"compared,omitempty"`
	Changed  *bool        `json:"changed,omitempty"`
}

// decisionOut has the keys of a decision's own form that can differ from one
// login to the next. A Decision cannot be embedded, since its form would take over.
type decisionOut struct {
	wire.Decision[adaptauth.LoginRisk]
	Rules        []ruleOut    `json:"rules,omitempty"`
	AfterCaptcha *decisionOut `json:"after_captcha,omitempty"`
}

type breakInOut struct {
	Sign      replay.Sign `json:"sign"`
	Failures  int         `json:"failures"`
	Names     int         `json:"names"`
	Addresses int         `json:"addresses"`
}

type exposureOut struct {
	User       string          `json:"user"`
	File       string          `json:"file,omitempty"`
	Line       int             `json:"line"`
	Time       time.Time       `json:"time"`
	IP         netip.Addr      `json:"ip"`
	Unfinished replay.Obstacle `json:"unfinished"`
	Attempts   int             `json:"attempts"`
	Addresses  int             `json:"addresses"`
	Failures   int             `json:"failures"`
	Names      int             `json:"names"`
}

type ruleOut struct {
	Name       string            `json:"name"`
	Then       adaptauth.Action  `json:"then"`
	ReportOnly bool              `json:"report_only"`
	Outcome    adaptauth.Outcome `json:"outcome"`
	Evidence   []string          `json:"evidence,omitempty"`
}

func resultJSON(r *replay.Result) *resultOut {
	out := &resultOut{
		File: r.File, Line: r.Line, Time: r.Time, User: r.UserID, IP: r.IP, Success: r.Succeeded,
		UserAgent: r.UserAgent, Application: r.Application, SecondFactor: r.SecondFactor,
		Method: r.Method, CaptchaPassed: r.CaptchaPassed, Unfinished: r.Unfinished,
		Interim: r.Interim, UnderAttack: r.UnderAttack, UnknownName: r.UnknownName, BreakIn: (*breakInOut)(r.BreakIn),
		decisionOut: decisionJSON(&r.Decision, r.Rules, r.AfterCaptcha),
	}
	if r.Compared.Status != "" {
		out.Compared, out.Changed = new(decisionJSON(&r.Compared, r.ComparedRules, r.ComparedAfterCaptcha)), new(r.Changed())
	}
	return out
}

func exposuresJSON(all []replay.Exposure) (out []exposureOut) {
	for _, e := range all {
		l := &e.Login
		out = append(out, exposureOut{e.UserID, l.File, l.Line, l.Time, l.IP, l.Unfinished, e.Attempts, e.Addresses, e.Failures, e.Names})
	}
	return out
}

func decisionJSON(d *adaptauth.Decision, rules []adaptauth.RuleResult, afterCaptcha *adaptauth.Explanation) decisionOut {
	out := decisionOut{Decision: wire.Decision[adaptauth.LoginRisk]{
		Status: string(d.Status), SuggestedAction: string(d.SuggestedAction), Rule: d.Rule, RedirectURL: d.RedirectURL,
		Reported: d.Reported, Degraded: d.Degraded, Captcha: d.Captcha, RetryAfter: d.RetryAfter.Seconds(), LoginRisk: d.LoginRisk,
	}}
	if d.Cause != nil {
		out.Cause = d.Cause.Error()
	}
	for _, rule := range rules {
		out.Rules = append(out.Rules, ruleOut(rule))
	}
	if afterCaptcha != nil {
		out.AfterCaptcha = new(decisionJSON(&afterCaptcha.Decision, afterCaptcha.Rules, nil))
	}
	return out
}
