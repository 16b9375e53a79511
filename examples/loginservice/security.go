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
	Devices  []deviceRow
	Logins   []adaptauth.Login
	Failures []adaptauth.FailedLogin
}

type deviceRow struct {
	adaptauth.Device
	IsThis          bool
	HasPasskey      bool
	RememberedUntil time.Time // zero if it is not remembered
}

func (s *service) showSecurity(w http.ResponseWriter, r *http.Request, current session) {
	activity, err := s.ev.Activity(r.Context(), current.user)
	if err != nil {
		s.fail(w, err)
		return
	}
	owner, _ := s.accounts.find(current.user)
	page := securityPage{
		User: current.user, Passkeys: len(owner.passkeys), Notices: current.notices,
		Logins: activity.Logins, Failures: activity.Failures,
	}
	for _, device := range activity.Devices {
		row := deviceRow{Device: device, IsThis: device.ID == current.device}
		row.HasPasskey = slices.ContainsFunc(owner.passkeys, func(each passkey) bool { return each.isOn(device.ID) })
		if until := device.SecondFactorAt.Add(rememberedFor); until.After(s.now()) {
			row.RememberedUntil = until
		}
		page.Devices = append(page.Devices, row)
	}
	s.render(w, http.StatusOK, "security", page)
}

// revoke makes a device a stranger again. Its sessions are ours to end, and its passkeys
// ours to remove, or it would sign straight back in.
func (s *service) revoke(w http.ResponseWriter, r *http.Request, current session) {
	id := adaptauth.DeviceID(r.PostFormValue("device"))
	err := s.ev.RevokeDevice(r.Context(), current.user, id)
	if _, isBad := errors.AsType[*adaptauth.RequestError](err); isBad {
		http.Error(w, "That is not a device.", http.StatusBadRequest)
		return
	}
	if err != nil {
		s.fail(w, err)
		return
	}
	s.accounts.removePasskeysOn(current.user, id)
	// A device gets a new ID each time it is remembered, so it may have sessions under
	// older ones. They end too, since only those of the devices that are left go on.
	left, err := s.ev.Activity(r.Context(), current.user)
	s.sessions.keepOnly(current.user, func(id adaptauth.DeviceID) bool {
		return slices.ContainsFunc(left.Devices, func(d adaptauth.Device) bool { return d.ID == id })
	})
	if err != nil {
		s.fail(w, err)
		return
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

func (s *service) revokeAll(w http.ResponseWriter, r *http.Request, current session) {
	if err := s.ev.RevokeDevices(r.Context(), current.user); err != nil {
		s.fail(w, err)
		return
	}
	s.accounts.removePasskeys(current.user)
	s.sessions.endAll(current.user)
	s.logOut(w, r)
}

func (s *service) dismiss(w http.ResponseWriter, r *http.Request, _ session) {
	s.sessions.dismissNotices(r)
	http.Redirect(w, r, "/", http.StatusSeeOther)
}
