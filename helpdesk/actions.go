package helpdesk

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// actions are the changes that an agent can make, each with what she is told afterwards.
// Forgetting a user is not among them, since it would erase the evidence.
var actions = map[adaptauth.EventKind]string{
	adaptauth.EventUnlock:     "Unlocked. The user's failures and attempts have been cleared.",
	adaptauth.EventRevoke:     "Revoked {devices} and ended {sessions}.",
	adaptauth.EventEndSession: "Ended {sessions}.",
	adaptauth.EventDisown:     "Disowned {logins}, revoked {devices} and ended {sessions}. Have the user change the password, and then reset the account.",
	adaptauth.EventReset:      "Reset. Revoked {devices}, ended {sessions}, and cleared the failures and the exposure.",
}

// change makes the change that a form asks for. It returns the page to go to next, so that
// reloading does not repeat the change. If it fails, it fills in the page instead.
func (d *desk) change(r *http.Request, p *page) (next string, ok bool) {
	err := r.ParseForm()
	c := adaptauth.Change{
		Kind: adaptauth.EventKind(r.PostForm.Get("action")), UserID: p.User, By: p.Agent,
		Device: adaptauth.DeviceID(r.PostForm.Get("device")), Login: adaptauth.LoginID(r.PostForm.Get("login")),
	}
	// To the Evaluator, revoking no device means revoking them all.
	if err != nil || actions[c.Kind] == "" || c.Kind == adaptauth.EventRevoke && c.Device == "" {
		p.refuse("The form is damaged, or names no action of the help desk's.")
		return "", false
	}
	// The change goes on if the agent closes her tab.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), timeout)
	defer cancel()
	removed, err := d.Evaluator.Change(ctx, c)
	if err != nil {
		d.fail(ctx, p, err, "Not done", "Some of the change may have been made. It is safe to repeat, and that finishes it.")
		return "", false
	}
	return p.Link("done", string(c.Kind), "devices", strconv.Itoa(len(removed.Devices)),
		"sessions", strconv.Itoa(len(removed.Sessions)), "logins", strconv.Itoa(len(removed.Logins))), true
}

// noticeOf words the change that led to a request. A link from elsewhere gets no notice,
// or it could make an agent believe in a change that was never made.
func noticeOf(r *http.Request) string {
	if from := r.Header.Get("Sec-Fetch-Site"); from != "" && from != "same-origin" {
		return ""
	}
	query := r.URL.Query()
	notice := actions[adaptauth.EventKind(query.Get("done"))]
	for _, noun := range []string{"device", "session", "login"} {
		n, _ := strconv.Atoi(query.Get(noun + "s"))
		notice = strings.ReplaceAll(notice, "{"+noun+"s}", safetext.Plural(max(n, 0), noun))
	}
	return notice
}

// A question asks the agent to confirm a change that cannot be taken back.
type question struct {
	Action adaptauth.EventKind
	Login  adaptauth.LoginID

	// Logins are the one to be disowned and all later ones. There are none if that one is not listed.
	Logins []login
}

func questionOf(query url.Values, a *account) *question {
	q := &question{Action: adaptauth.EventKind(query.Get("confirm"))}
	switch q.Action {
	case adaptauth.EventReset:
		return q
	case adaptauth.EventDisown:
		q.Login = adaptauth.LoginID(strings.TrimSpace(query.Get("login")))
		q.Logins = a.Logins[:1+slices.IndexFunc(a.Logins, func(l login) bool { return l.ID == q.Login })]
		return q
	}
	return nil
}
