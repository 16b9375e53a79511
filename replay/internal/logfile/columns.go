package logfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// A Field is something that a column can hold.
type Field int

// The fields. Every login needs the first three.
const (
	Time Field = iota
	User
	IP
	Success
	Agent
	Device
	Application
	SecondFactor
	Kind
	Method
	Guess
	Captcha
	Facts
	fieldCount
)

// NoColumn is the name that says to read none for a field.
const NoColumn = "-"

var fieldNames = [fieldCount]string{
	"time", "user", "address", "success", "user agent", "device", "application", "second factor", "kind of event",
	"method", "guess", "CAPTCHA", "facts",
}

// The usual names of each field, as textfile.Key gives them, best first.
var usualNames = wantedNames{
	Time: {
		"time", "timestamp", "datetime", "ts", "eventtime", "logintime", "timeutc", "createdat", "createddatetime",
		"date", "dateutc", "when", "at", "logintimestamp",
	},
	User: {"user", "userid", "username", "login", "account", "uid", "userprincipalname", "principal", "email"},
	IP: {
		"ip", "ipaddress", "clientip", "sourceip", "srcip", "remoteip", "remoteaddr", "remoteaddress", "ipaddr",
		"clientaddress", "sourceipaddress", "address", "addr",
	},
	Success: {
		"success", "succeeded", "successful", "issuccess", "ok", "result", "outcome", "status", "issuccessful",
		"wassuccessful", "loginsuccess", "loginsuccessful", "loginresult", "loginstatus", "authresult", "authstatus",
		"eventoutcome", "outcomeresult",
	},
	Agent:        {"useragent", "useragentstring", "httpuseragent", "useragentoriginal", "ua"},
	Device:       {"deviceid", "devicetoken", "device"},
	Application:  {"application", "app", "applicationname", "appname", "appdisplayname"},
	SecondFactor: {"secondfactor", "mfa", "2fa", "mfaused"},
	Kind:         {"event", "eventtype", "eventname", "action", "eventaction", "type"},
	Method:       {"method"},
	Guess:        {"guess"},
	Captcha:      {"captchapassed"},
	Facts:        {"facts"},
}

// Names has a name for each field.
type Names [fieldCount]string

// Options say what a log cannot say for itself.
type Options struct {
	Named         Names    // the columns that do not have usual names
	Events        []string // the kinds of event that are logins; nil means all
	SuccessValues []string // nil means the usual words
}

// choosesLogins reports whether the options take over what is a provider's main job.
func (o *Options) choosesLogins() bool {
	return o.Named[Success] != "" || o.Events != nil || o.SuccessValues != nil
}

// needs reports whether a row must have a column for a field.
func (o *Options) needs(field Field) bool {
	return field < Success || field == Kind && o.Events != nil || field == Success && o.SuccessValues != nil
}

func (o *Options) names(field Field) bool { return o.Named[field] != "" && o.Named[field] != NoColumn }

// wantedNames are the names that each field may have.
type wantedNames [fieldCount][]string

func (o *Options) wanted() wantedNames {
	wanted := usualNames
	for field, name := range o.Named {
		if name == NoColumn {
			wanted[field] = nil
		} else if name != "" {
			wanted[field] = []string{textfile.Key(name)}
		}
	}
	return wanted
}

// columns are each field's index among some names, or -1.
type columns [fieldCount]int

func (w *wantedNames) find(names []string) (at columns) {
	for field := range at {
		at[field] = textfile.Column(names, w[field])
	}
	return at
}

func (at *columns) text(field Field, cells []string) string {
	if at[field] < 0 {
		return ""
	}
	return cells[at[field]]
}

// count counts the fields that were found among the first few.
func (at *columns) count(through Field) (found int) {
	for _, i := range at[:through+1] {
		if i >= 0 {
			found++
		}
	}
	return found
}

func (at *columns) checkRepeats(names []string) error {
	for _, i := range at[:Success+1] {
		if i >= 0 && textfile.Column(names[i+1:], []string{textfile.Key(names[i])}) >= 0 {
			return fmt.Errorf("%s is there twice", safetext.Quote(names[i]))
		}
	}
	return nil
}

// used notes that some columns are read, and returns their names.
func (f *file) used(at *columns, names []string) (used []string) {
	for field, i := range at {
		if i >= 0 && (Field(field) != Kind || f.Events != nil) && !slices.Contains(used, names[i]) {
			used = append(used, strings.Clone(names[i]))
		}
	}
	for _, fact := range factColumns(names) {
		used = append(used, strings.Clone(names[fact.index]))
	}
	f.DeviceInColumn = f.DeviceInColumn || at[Device] >= 0
	f.OutcomeInColumn = f.OutcomeInColumn || at[Success] >= 0
	return used
}

// noUsers are what programs write where they have no name. Taken for one, it would gather everybody's failures.
var noUsers = []string{"-", `\N`, "NULL", "(null)", "<null>", "<nil>", "N/A", "n/a", "HIDDEN_DUE_TO_SECURITY_REASONS"}

// readColumns sets the record from the cells of a row.
func (f *file) readColumns(at *columns, facts []factColumn, cells []string) {
	text := func(field Field) string { return at.text(field, cells) }
	if kind := text(Kind); !f.isLogin(kind) {
		f.record = provider.Other(kind)
		return
	}
	if slices.Contains(noUsers, text(User)) {
		f.record = provider.Other("row with no user")
		return
	}
	f.record = provider.Record{
		Time: text(Time), User: text(User), IP: text(IP),
		Agent: text(Agent), Device: text(Device), Application: text(Application),
		SecondFactor: f.isTrue(SecondFactor, text(SecondFactor)),
	}
	f.record.Outcome, f.record.Err = f.outcome(text(Success))
	if at[Success] < 0 && f.Named[Success] != NoColumn && namesFailure(text(Kind)) {
		f.record.Outcome = provider.Failed
		f.FailedByKind = true
	}
	f.readExtra(at, facts, cells)
}

// namesFailure is the last defence against a failed login that would pass for a success.
func namesFailure(kind string) bool {
	kind = strings.ToLower(kind)
	words := []string{"fail", "error", "denied", "invalid", "reject", "unsuccessful", "wrong"}
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(kind, word) })
}

func (f *file) isLogin(kind string) bool {
	if f.Events != nil {
		return isAmong(f.Events, kind)
	}
	if f.firstKind == "" {
		f.firstKind = strings.Clone(kind)
	}
	if kind != "" && kind != f.firstKind && !f.warned[Kind] {
		f.warnOnce(Kind, "events of every kind count as logins, such as %s and %s; --events chooses among them",
			safetext.Quote(f.firstKind), safetext.Quote(kind))
	}
	return true
}

func (f *file) outcome(word string) (provider.Outcome, error) {
	switch {
	case f.SuccessValues == nil, word == "":
		return provider.ParseOutcome(word)
	case isAmong(f.SuccessValues, word):
		return provider.Succeeded, nil
	}
	return provider.Failed, nil
}

func (f *file) isTrue(field Field, word string) bool {
	if word == "" {
		return false
	}
	outcome, err := provider.ParseOutcome(word)
	if err != nil && !f.warned[field] {
		f.warnOnce(field, "a %s that is neither true nor false, such as %s, counts as none",
			fieldNames[field], safetext.Quote(word))
	}
	return outcome == provider.Succeeded
}

func isAmong(words []string, word string) bool {
	return slices.ContainsFunc(words, func(w string) bool { return strings.EqualFold(w, word) })
}

// listed shows names in a message, and only the first of many.
func listed(names []string) string {
	const most = 20
	quoted := make([]string, min(len(names), most))
	for i := range quoted {
		quoted[i] = safetext.Quote(names[i])
	}
	if len(names) > most {
		quoted = append(quoted, "…")
	}
	return "[" + strings.Join(quoted, " ") + "]"
}
