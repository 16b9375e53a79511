package pgstore

import (
	"errors"
	"net/netip"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
)

// A statement is SQL with its arguments, and what to do with its result.
type statement struct {
	sql      string
	args     []argument
	start    func()              // if not nil, it drops the rows of an earlier try
	scan     func(pgx.Row) error // if not nil, it is called for each row
	affected *int64              // if not nil, it is set to the number of rows changed
	answered *bool               // if not nil, the server answers before it goes on, and this is set when it has
}

func sql(text string, args ...argument) statement { return statement{sql: text, args: args} }

// An argument names its type, which pgx would otherwise ask of the server in a
// round trip of its own.
type argument struct {
	oid   uint32
	value any // as pgx's encoders take it
}

func text(s string) argument         { return argument{pgtype.TextOID, s} }
func bytea(s string) argument        { return argument{pgtype.ByteaOID, []byte(s)} }
func bigint(n int) argument          { return argument{pgtype.Int8OID, int64(n)} }
func inet(ip netip.Addr) argument    { return argument{pgtype.InetOID, ip} }
func timestamp(t time.Time) argument { return argument{pgtype.TimestamptzOID, t} }

// array holds one field of each item.
func array[Item, Field any](oid uint32, items []Item, field func(*Item) Field) argument {
	fields := make(pgtype.FlatArray[Field], len(items))
	for i := range items {
		fields[i] = field(&items[i])
	}
	return argument{oid, fields}
}

// encode returns the types of the arguments, and their values in binary.
func (s *statement) encode(types *pgtype.Map) (oids []uint32, values [][]byte, err error) {
	oids, values = make([]uint32, len(s.args)), make([][]byte, len(s.args))
	for i, arg := range s.args {
		oids[i] = arg.oid
		values[i], err = types.Encode(arg.oid, pgtype.BinaryFormatCode, arg.value, make([]byte, 0, 64))
		if err != nil {
			return nil, nil, err
		}
	}
	return oids, values, nil
}

// take hands a result to the statement's caller.
func (s *statement) take(rows pgx.Rows) error {
	defer rows.Close()
	if s.start != nil {
		s.start()
	}
	for s.scan != nil && rows.Next() {
		if err := s.scan(rows); err != nil {
			return err
		}
	}
	rows.Close()
	if s.affected != nil {
		*s.affected = rows.CommandTag().RowsAffected()
	}
	err := rows.Err()
	if errors.As(err, new(pgx.ScanArgError)) {
		err = nil // scan has been given this error, and has chosen to go on
	}
	if s.answered != nil {
		*s.answered = err == nil
	}
	return err
}
