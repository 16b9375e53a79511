package ldapdir

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

const startTLSOID = "1.3.6.1.4.1.1466.20037"

var defaultPorts = map[string]string{"ldap": "389", "ldaps": "636"}

// A server says how to connect.
type server struct {
	address  string
	tls      *tls.Config // nil for none
	startTLS bool
}

func (c Config) server() (server, error) {
	u, err := url.Parse(c.URL) // its error would show a password in the URL
	if err != nil || !isServerURL(u) {
		return server{}, errors.New("the URL must be ldap:// or ldaps:// with a host, perhaps a port, and nothing else")
	}
	wantsTLS := c.TLS != nil || u.Scheme == "ldaps"
	if c.Plaintext && wantsTLS {
		return server{}, errors.New("plaintext cannot be combined with ldaps or with TLS settings")
	}
	s := server{address: net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), defaultPorts[u.Scheme]))}
	if c.Plaintext || !wantsTLS && isLoopback(u.Hostname()) {
		return s, nil
	}
	s.startTLS = u.Scheme == "ldap"
	s.tls = cmp.Or(c.TLS.Clone(), &tls.Config{})
	s.tls.ServerName = cmp.Or(s.tls.ServerName, u.Hostname())
	return s, nil
}

func isServerURL(u *url.URL) bool {
	return defaultPorts[u.Scheme] != "" && u.Hostname() != "" && u.User == nil && len(u.Path) <= 1 && u.RawQuery == ""
}

func isLoopback(host string) bool {
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || host == "localhost"
}

// secure returns the stream to speak LDAP on.
func (s server) secure(socket net.Conn) (net.Conn, error) {
	if s.tls == nil {
		return socket, nil
	}
	if s.startTLS {
		if err := askForTLS(socket); err != nil {
			return nil, fmt.Errorf("starting TLS: %w", err)
		}
	}
	stream := tls.Client(socket, s.tls)
	return stream, stream.Handshake()
}

// askForTLS is the first half of StartTLS. go-ldap's turns the handshake's error
// into text, in which a wrong certificate cannot be told from an outage.
func askForTLS(socket net.Conn) error {
	request := ber.Encode(ber.ClassApplication, ber.TypeConstructed, ldap.ApplicationExtendedRequest, nil, "")
	request.AppendChild(ber.NewString(ber.ClassContext, ber.TypePrimitive, 0, startTLSOID, ""))
	message := ber.NewSequence("")
	message.AppendChild(ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagInteger, 1, "message ID"))
	message.AppendChild(request)
	if _, err := socket.Write(message.Bytes()); err != nil {
		return err
	}
	reply, err := ber.ReadPacket(socket)
	if err != nil {
		return err
	}
	return ldap.GetLDAPError(reply)
}
