package boltstore

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"net/netip"
	"strconv"
	"time"

	"go.etcd.io/bbolt"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/storeconfig"
)

// Every later release must open these formats: see docs/formats.md before you change one.
const (
	formatVersion = 1
	metaBucket    = "adaptauth"
	versionKey    = "version"
	stampKey      = "stamp"
	historyPrefix = "realm:"

	ledgerVersion    = 1
	ledgerVersionKey = "ledger-version"
	ledgerPrefix     = "ledger:"

	timeSize  = 8
	entrySize = timeSize + 16
)

var errCorruptRecord = errors.New("the user's record is corrupt; forgetting the user removes it")

func encode(entries []adaptauth.Access) []byte {
	record := make([]byte, 0, len(entries)*entrySize+crc32.Size)
	for _, a := range entries {
		ip := a.IP.As16()
		record = appendTime(record, a.Time)
		record = append(record, ip[:]...)
	}
	return seal(record)
}

func appendTime(record []byte, t time.Time) []byte {
	return binary.BigEndian.AppendUint64(record, uint64(t.UnixMicro()))
}

func timeAt(record []byte) time.Time {
	return time.UnixMicro(int64(binary.BigEndian.Uint64(record))).UTC()
}

// seal ends a record with its checksum.
func seal(body []byte) []byte { return binary.BigEndian.AppendUint32(body, crc32.ChecksumIEEE(body)) }

// unseal refuses an empty body too, since none is ever stored.
func unseal(record []byte) (body []byte, ok bool) {
	size := len(record) - crc32.Size
	if size <= 0 {
		return nil, false
	}
	return record[:size], crc32.ChecksumIEEE(record[:size]) == binary.BigEndian.Uint32(record[size:])
}

// decode takes nil for a user who is not there.
func decode(record []byte) ([]adaptauth.Access, error) {
	if record == nil {
		return nil, nil
	}
	body, ok := unseal(record)
	if !ok || len(body)%entrySize != 0 {
		return nil, errCorruptRecord
	}
	entries := make([]adaptauth.Access, 0, len(body)/entrySize+1)
	for rest := body; len(rest) > 0; rest = rest[entrySize:] {
		entries = append(entries, adaptauth.Access{
			Time: timeAt(rest),
			IP:   netip.AddrFrom16([16]byte(rest[timeSize:])).Unmap(),
		})
	}
	return entries, nil
}

// checkFormat passes a file of this version, and one with nothing in it yet.
func checkFormat(tx *bbolt.Tx) error {
	meta := tx.Bucket([]byte(metaBucket))
	if meta == nil {
		if first, _ := tx.Cursor().First(); first != nil {
			return errors.New("this is another program's bbolt database")
		}
		return nil
	}
	if version := string(meta.Get([]byte(versionKey))); version != strconv.Itoa(formatVersion) {
		return storeconfig.UnknownVersion(version, formatVersion)
	}
	return nil
}

func markFormat(tx *bbolt.Tx) error {
	if err := checkFormat(tx); err != nil {
		return err
	}
	meta, err := tx.CreateBucketIfNotExists([]byte(metaBucket))
	if err != nil {
		return err
	}
	return meta.Put([]byte(versionKey), []byte(strconv.Itoa(formatVersion)))
}

// metaValue returns nil for a key that is not there.
func metaValue(tx *bbolt.Tx, key string) []byte {
	meta := tx.Bucket([]byte(metaBucket))
	if meta == nil {
		return nil
	}
	return meta.Get([]byte(key))
}
