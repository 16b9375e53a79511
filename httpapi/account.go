package httpapi

import (
	"errors"
	"strings"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/dossier"
)

func (h *handler) activity(c *call) reply {
	f := newForm(c.body)
	userID := f.required("user_id")
	if err := f.err(); err != nil {
		return badRequest(err)
	}
	activity, err := h.evaluator.Activity(c.Context(), userID)
	if err != nil {
		return h.failed(c, err)
	}
	return success(dossier.OfActivity(activity))
}

func (h *handler) why(c *call) reply {
	f := newForm(c.body)
	userID, ip := f.required("user_id"), f.address()
	if err := f.err(); err != nil {
		return badRequest(err)
	}
	diagnosis, err := h.evaluator.Why(c.Context(), userID, ip)
	if err != nil {
		return h.failed(c, err)
	}
	return success(dossier.OfDiagnosis(diagnosis))
}

// unlock takes a user, an address or both.
func (h *handler) unlock(c *call) reply {
	f := newForm(c.body)
	user := adaptauth.Change{Kind: adaptauth.EventUnlock, UserID: f.text("user_id")}
	address := adaptauth.Change{Kind: adaptauth.EventUnlock, IP: f.address()}
	switch {
	case !address.IP.IsValid():
		return h.change(c, f, user)
	case user.UserID == "":
		return h.change(c, f, address)
	}
	return h.change(c, f, user, address)
}

// revoke takes all devices only if the key is absent. An empty one is more likely a failed look-up.
func (h *handler) revoke(c *call) reply {
	f := newForm(c.body)
	device := f.text
	if f.body.member("device").Exists() {
		device = f.required
	}
	return h.change(c, f, adaptauth.Change{Kind: adaptauth.EventRevoke, UserID: f.required("user_id"), Device: adaptauth.DeviceID(device("device"))})
}

func (h *handler) disown(c *call) reply {
	f := newForm(c.body)
	return h.change(c, f, adaptauth.Change{Kind: adaptauth.EventDisown, UserID: f.required("user_id"), Login: adaptauth.LoginID(f.required("login"))})
}

func (h *handler) reset(c *call) reply {
	f := newForm(c.body)
	return h.change(c, f, adaptauth.Change{Kind: adaptauth.EventReset, UserID: f.required("user_id")})
}

func (h *handler) forget(c *call) reply {
	f := newForm(c.body)
	return h.change(c, f, adaptauth.Change{Kind: adaptauth.EventForget, UserID: f.required("user_id")})
}

// change makes changes of one kind in the name of the app, and of whoever the body names.
// An app ID has no colon, so a body cannot pass for another app.
func (h *handler) change(c *call, f *form, changes ...adaptauth.Change) reply {
	by := f.text("by")
	if k := c.signature.key; k != nil {
		by = strings.TrimSuffix(k.appID+": "+by, ": ")
	}
	if err := f.err(); err != nil {
		return badRequest(err)
	}
	var done dossier.Change
	for _, change := range changes {
		change.By = by
		removed, err := h.evaluator.Change(c.Context(), change)
		if err != nil {
			return h.failed(c, err)
		}
		if dossier.MissedDevice(change, removed) {
			return badRequest(errors.New("device is not one of this user's, or has been revoked already"))
		}
		done = dossier.OfChange(change.Kind, removed)
	}
	return success(done)
}
