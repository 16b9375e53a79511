package live

import (
	"crypto/tls"
	"fmt"
	"sync/atomic"
)

// TLS returns a server's TLS settings for a PEM certificate and its key. Both files are reloaded
// when they change, so a renewal needs no restart.
func (s *Service) TLS(certFile, keyFile string) (*tls.Config, error) {
	var current atomic.Pointer[tls.Certificate]
	read := func() (reading, error) {
		pair, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return reading{}, fmt.Errorf("%s and %s: %w", certFile, keyFile, err)
		}
		current.Store(&pair)
		return reading{}, nil
	}
	certificate := &part{name: "certificate", files: watchFiles(certFile, keyFile), read: read}
	if _, err := certificate.load(); err != nil {
		return nil, err
	}
	s.reloading.Lock()
	defer s.reloading.Unlock()
	s.parts = append(s.parts, certificate)
	get := func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return current.Load(), nil }
	return &tls.Config{GetCertificate: get}, nil
}
