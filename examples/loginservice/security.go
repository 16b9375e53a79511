package main

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/adaptauth/adaptauth"
)

// rememberedFor is what policy.yaml gives a trusted device. A test keeps the two the same.
const rememberedFor = 30 * 24 * time.Hour

type securityPage struct {
	User     string
	Passkeys int
	Notices  []adaptauth.Login
	Sessions []sessionRow
	Devices  []deviceRow
	Logins   []adaptauth.Login
	Failures []adaptauth.FailedLogin
}

type sessionRow struct {
	adaptauth.Session
	IsThis bool
}

type deviceRow struct {
	adaptauth.Device
	IsThis          bool
	HasPasskey      bool
	RememberedUntil time.Time // zero if it is not remembered
}

func (s *service) showSecurity(w http.ResponseWriter, r *http.Request, current sessionData) {
	activity, err := s.ev.Activity(r.Context(), current.User)
	if err != nil {
		s.fail(w, err)
		return
	}
	owner, _ := s.accounts.find(current.User)
	page := securityPage{User: current.User, Passkeys: len(owner.passkeys), Logins: activity.Logins, Failures: activity.Failures}
	for _, login := range activity.Logins {
		if !login.KnownDevice && login.Time.After(current.DismissedAt) {
			page.Notices = append(page.Notices, login)
		}
	}
	for _, each := range activity.Sessions {
		if s.now().Sub(each.Login.Time) < sessionLifetime { // the watch does not know when our cookies run out
			page.Sessions = append(page.Sessions, sessionRow{each, each.Login.ID == current.Login})
		}
	}
	for _, device := range activity.Devices {
		row := deviceRow{Device: device, IsThis: device.ID == current.Device}
		row.HasPasskey = slices.ContainsFunc(owner.passkeys, func(each passkey) bool { return each.isOn(device.ID) })
		if until := device.SecondFactorAt.Add(rememberedFor); until.After(s.now()) {
			row.RememberedUntil = until
		}
		page.Devices = append(page.Devices, row)
	}
	s.render(w, http.StatusOK, "security", page)
}

// endListed signs one session out. Its device stays remembered.
func (s *service) endListed(w http.ResponseWriter, r *http.Request, current sessionData) {
	s.showChange(w, r, s.ev.EndSession(r.Context(), current.User, adaptauth.LoginID(r.PostFormValue("login"))))
}

// revoke makes a device a stranger again, and ends its sessions. Its passkeys
// are ours to remove, or it would sign straight back in.
func (s *service) revoke(w http.ResponseWriter, r *http.Request, current sessionData) {
	id := adaptauth.DeviceID(r.PostFormValue("device"))
	s.accounts.removePasskeysOn(current.User, id)
	s.showChange(w, r, s.ev.RevokeDevice(r.Context(), current.User, id))
}

func (s *service) revokeAll(w http.ResponseWriter, r *http.Request, current sessionData) {
	s.accounts.removePasskeys(current.User)
	s.showChange(w, r, s.ev.RevokeDevices(r.Context(), current.User))
}

func (s *service) showChange(w http.ResponseWriter, r *http.Request, err error) {
	switch _, isBad := errors.AsType[*adaptauth.RequestError](err); {
	case isBad:
		http.Error(w, "That is not one of your devices or sessions.", http.StatusBadRequest)
	case err != nil:
		s.fail(w, err)
	default:
		http.Redirect(w, r, "/", http.StatusSeeOther)
	}
}

// dismiss changes only this session, so that a thief cannot dismiss the owner's notices.
func (s *service) dismiss(w http.ResponseWriter, r *http.Request, current sessionData) {
	current.DismissedAt = s.now()
	s.saveSession(w, r, current, "/")
}
