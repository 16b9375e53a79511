package dbsc

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/go-jose/go-jose/v4"
)

// The errors here quote nothing that the client sent, since a proof is a secret and they are logged.

const longestProof = 4096 // an RSA key and a user ID of 1 KiB fit

// A publicKey is a browser's, in PKIX form.
type publicKey string

func (k publicKey) id() string {
	digest := sha256.Sum256([]byte(k))
	return hex.EncodeToString(digest[:16])
}

// A proof is a JWT that has not been verified yet. Its challenge is checked first, because that is cheaper.
type proof struct {
	signed    *jose.JSONWebSignature
	challenge string
}

// parseProof takes the JWT with quotes, as the draft has it, or without, as Chromium sends it.
func parseProof(header string) (proof, error) {
	if len(header) > longestProof {
		return proof{}, fmt.Errorf("the proof is longer than %d bytes", longestProof)
	}
	signed, err := jose.ParseSignedCompact(strings.Trim(header, `"`), []jose.SignatureAlgorithm{jose.ES256, jose.RS256})
	if err != nil {
		return proof{}, errors.New("the proof is not a JWT that is signed with ES256 or RS256")
	}
	if kind, _ := signed.Signatures[0].Protected.ExtraHeaders[jose.HeaderType].(string); kind != "dbsc+jwt" {
		return proof{}, errors.New("the proof's type is not dbsc+jwt")
	}
	var claims struct {
		Challenge string `json:"jti"`
	}
	if json.Unmarshal(signed.UnsafePayloadWithoutVerification(), &claims) != nil || claims.Challenge == "" {
		return proof{}, errors.New("the proof names no challenge")
	}
	return proof{signed, claims.Challenge}, nil
}

// ownKey returns the key that the proof of a registration brings along.
func (p proof) ownKey() (publicKey, error) {
	jwk, isFit := p.signed.Signatures[0].Protected.JSONWebKey, false
	if jwk != nil {
		switch key := jwk.Key.(type) {
		case *ecdsa.PublicKey:
			isFit = key.Curve == elliptic.P256()
		case *rsa.PublicKey:
			isFit = key.N.BitLen() >= 2048 && key.N.BitLen() <= 4096
		}
	}
	if !isFit {
		return "", errors.New("the proof brings neither a P-256 key nor an RSA key of 2048 to 4096 bits")
	}
	der, err := x509.MarshalPKIXPublicKey(jwk.Key)
	return publicKey(der), err
}

func (p proof) verify(key publicKey) error {
	parsed, err := x509.ParsePKIXPublicKey([]byte(key))
	if err == nil {
		_, err = p.signed.Verify(parsed)
	}
	if err != nil {
		return errors.New("the proof's signature is wrong")
	}
	return nil
}
