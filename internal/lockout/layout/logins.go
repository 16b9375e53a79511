package layout

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"net/netip"
	"time"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

// The name of a member of a Devices key is one of these, followed by the token's digest. Each list
// has its own limit, so that many throwaway tokens cannot push out a trusted one.
const (
	Known   = "k" // its time is that of the latest login
	Trusted = "t" // its time is that of the latest second factor
)

// Name returns the device's name as a member, after Known or Trusted.
func (d Device) Name(prefix string) string { return prefix + string(d[:]) }

// ID returns the form of the digest that is shown to people, or "" for no device.
func (d Device) ID() string {
	if d == (Device{}) {
		return ""
	}
	return hex.EncodeToString(d[:])
}

// ParseDevice reads what [Device.ID] returns.
func ParseDevice(id string) (d Device, ok bool) {
	digest, err := hex.DecodeString(id)
	if err != nil || len(digest) != len(d) {
		return d, false
	}
	return Device(digest), true
}

// DeviceOf is the opposite of [Device.Name].
func DeviceOf(name string) (d Device, prefix string) {
	if len(name) != 1+len(d) {
		return Device{}, ""
	}
	copy(d[:], name[1:])
	return d, name[:1]
}

// A Login is the detail of a login, a device's latest login, or a failure.
type Login struct {
	IP                           netip.Addr
	Device                       Device
	SecondFactor, KnownDevice    bool
	Browser, System, Application string // each is cut to fit

	Method   string // empty for a password
	Replaces Device // the previous token, until the client first sends the new one
	Counted  bool   // the failure counted toward an attack on the site

	ID       LoginID // zero for a failure, and for a login that an earlier release stored
	Origin   Device  // the device's first token, if that has been replaced
	Rule     string  // the rule that asked an unfinished login for its second factor; it is cut to fit
	Disowned bool

	// Binding is the key that must come with the token. Only a device has one, so it is never set
	// together with Rule.
	Binding Binding
}

// DeviceID returns the digest that names the login's device, whichever token that has.
func (l *Login) DeviceID() Device { return cmp.Or(l.Origin, l.Device) }

const (
	flagSecondFactor = 1 << iota
	flagKnownDevice
	flagCounted
	flagDisowned
)

const (
	requiredFields       = 5
	mostNameBytes        = 32
	mostRuleBytes        = 64
	mostApplicationBytes = 128
	mostDetailBytes      = 255
)

// Name returns the login's name as a member of a Logins key. Recording it again gives the same name.
func (l *Login) Name(at time.Time) string {
	name := binary.BigEndian.AppendUint64(make([]byte, 0, 24), uint64(at.UnixMicro()))
	return string(append(name, l.IP.AsSlice()...))
}

// Detail returns a byte of flags, then five to eleven fields, each after a byte with its length.
func (l *Login) Detail() string {
	var flags byte
	if l.SecondFactor {
		flags |= flagSecondFactor
	}
	if l.KnownDevice {
		flags |= flagKnownDevice
	}
	if l.Counted {
		flags |= flagCounted
	}
	if l.Disowned {
		flags |= flagDisowned
	}
	id := ""
	if l.ID != (LoginID{}) {
		id = string(l.ID[:])
	}
	optional := []string{l.Method, l.Replaces.field(), id, l.Origin.field(), safetext.Cut(l.Rule, mostRuleBytes), Device(l.Binding).field()}
	for len(optional) > 0 && optional[len(optional)-1] == "" {
		optional = optional[:len(optional)-1]
	}
	ip, _ := l.IP.WithZone("").AppendBinary(make([]byte, 0, 16))
	detail := append(make([]byte, 0, mostDetailBytes), flags)
	detail = appendFields(detail, string(ip), l.Device.field(), safetext.Cut(l.Browser, mostNameBytes), safetext.Cut(l.System, mostNameBytes))
	room := mostDetailBytes - len(detail) - 1
	for _, field := range optional {
		room -= 1 + len(field)
	}
	detail = appendFields(detail, safetext.Cut(l.Application, min(room, mostApplicationBytes)))
	return string(appendFields(detail, optional...))
}

func appendFields(detail []byte, fields ...string) []byte {
	for _, field := range fields {
		detail = append(append(detail, byte(len(field))), field...)
	}
	return detail
}

func (d Device) field() string {
	if d == (Device{}) {
		return ""
	}
	return string(d[:])
}

var errDetail = errors.New("a login's detail is corrupt; forgetting the user removes it")

// ParseLogin reads what [Login.Detail] returns. It ignores further fields, which a later release may add.
func ParseLogin(detail string) (Login, error) {
	if detail == "" {
		return Login{}, errDetail
	}
	flags, rest := detail[0], detail[1:]
	var fields [requiredFields + 6]string
	for i := range fields {
		if rest == "" || len(rest) <= int(rest[0]) {
			if i < requiredFields {
				return Login{}, errDetail
			}
			break
		}
		end := 1 + int(rest[0])
		fields[i], rest = rest[1:end], rest[end:]
	}
	ip, ok := netip.AddrFromSlice([]byte(fields[0]))
	if !ok || fields[1] != "" && len(fields[1]) != len(Device{}) {
		return Login{}, errDetail
	}
	l := Login{
		IP: ip, SecondFactor: flags&flagSecondFactor != 0, KnownDevice: flags&flagKnownDevice != 0,
		Browser: fields[2], System: fields[3], Application: fields[4], Method: fields[5], Rule: fields[9],
		Counted: flags&flagCounted != 0, Disowned: flags&flagDisowned != 0,
	}
	copy(l.Device[:], fields[1])
	copy(l.Replaces[:], fields[6])
	copy(l.ID[:], fields[7])
	copy(l.Origin[:], fields[8])
	copy(l.Binding[:], fields[10])
	return l, nil
}
