package adaptauth

import (
	"context"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"time"

	"github.com/adaptauth/adaptauth/internal/lockout/counts"
	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/token"
)

// A Ticket carries a step from [Evaluator.Start] to [Evaluator.Finish]. It is a string, so you can
// store it or send it to another replica. It contains the request with its device token, and it is
// neither encrypted nor signed. Keep it on your servers, because a client that could change it
// could log in as anybody.
type Ticket string

const (
	ticketVersion = 1
	longestTicket = 1 << 20
)

// A voucher is what a [Ticket] holds. The ticket is its JSON and then a CRC-32 of that, in base64url.
type voucher struct {
	Version     int
	Expires     time.Time
	Request     Request // normalised, but with the ID as it was spelled
	IsLive      bool
	Decision    Decision
	Confirm     bool
	Reservation []byte
	Number      uint64
	Login       []byte
	Sent        string // all the tokens that the client sent
	NewToken    string // made now, so that finishing twice gives the same token
}

// handOver returns the ticket for a turn that was allowed. The ticket takes over the reservation,
// so closing the turn does not free it.
func (t *turn) handOver() Ticket {
	v := voucher{
		Version: ticketVersion, Expires: t.e.now().Add(time.Duration(counts.HoldByName)), Request: t.f.req, IsLive: t.f.isLive,
		Decision: t.result.Decision, Confirm: t.isConfirm, Reservation: []byte(t.reservation), Number: t.number, Login: t.login[:],
		Sent: t.result.Token, NewToken: token.New(t.userID),
	}
	v.Request.UserID, v.Request.Time, t.reservation = t.userID, v.Request.Time.UTC(), ""
	if v.Request.Device != "" {
		v.Request.Device = v.Sent
	}
	if t.f.wrappedIP.IsValid() {
		v.Request.IP = t.f.wrappedIP
	}
	encoded, _ := json.Marshal(v) // the request has been checked
	return Ticket(base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(encoded, crc32.ChecksumIEEE(encoded))))
}

func (ticket Ticket) open() (v voucher, ok bool) {
	if len(ticket) > longestTicket {
		return v, false
	}
	raw, err := base64.RawURLEncoding.Strict().DecodeString(string(ticket))
	end := len(raw) - crc32.Size
	return v, err == nil && end > 0 && crc32.ChecksumIEEE(raw[:end]) == binary.BigEndian.Uint32(raw[end:]) &&
		json.Unmarshal(raw[:end], &v) == nil && v.Version == ticketVersion
}

// takeOver is the opposite of [turn.handOver].
func (e *Evaluator) takeOver(ctx context.Context, ticket Ticket) (turn, error) {
	v, ok := ticket.open()
	switch {
	case !ok:
		return turn{}, &RequestError{FieldTicket, "is damaged, or did not come from the start of a step"}
	case !e.now().Before(v.Expires):
		return turn{}, &RequestError{FieldTicket, "has expired: a step must be finished within 5 minutes of its start"}
	}
	t, err := e.newTurn(ctx, v.Request)
	if err != nil {
		return turn{}, err
	}
	t.f.isLive, t.f.parts = v.IsLive, t.f.partsForRules().and(partsForOutcome).and(parts{needs: policy.NeedExposure, allDevices: true, logins: true})
	t.result = Result{Decision: v.Decision, Token: v.Sent}
	t.reservation, t.number, t.isResumed = counts.Reservation(v.Reservation), v.Number, true
	t.userID, t.newToken, t.isConfirm = v.Request.UserID, v.NewToken, v.Confirm
	copy(t.login[:], v.Login)
	return t, nil
}
