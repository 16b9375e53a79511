//go:build unix

package main

import (
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/testkit"
)

func checkAnn(history string) []string {
	return slices.Concat([]string{"check", "--user", "ann", "--ip", london, "--history", history}, starter)
}

// refusalToServe gives a bad address too, so that the test ends even if the store is accepted.
func refusalToServe(t *testing.T, history string) string {
	serve := append([]string{"serve", "--listen", "127.0.0.1", "--history", history}, starter...)
	out, err := adaptauthCommand(serve...).CombinedOutput()
	require.Error(t, err)
	return string(out)
}

func TestCommandsThatReadCreateNoTable(t *testing.T) {
	_, url := testkit.Postgres(t)
	assert.Regexp(t, "^Continue", output(t, checkAnn(url)...))
	assert.Contains(t, output(t, "history", "--user", "ann", "--history", url), "nothing is stored")
	assert.Contains(t, output(t, append([]string{"validate", "--strict", "--history", url}, starter...)...), "is valid")

	conn, err := pgx.Connect(t.Context(), url)
	require.NoError(t, err)
	defer conn.Close(t.Context())
	var tables int
	require.NoError(t, conn.QueryRow(t.Context(), "SELECT count(*) FROM pg_tables WHERE schemaname = 'public'").Scan(&tables))
	assert.Zero(t, tables)
}

func TestAReplicaDoesForCheckButNotForServe(t *testing.T) {
	replica := "redis://" + testkit.RedisReplica(t, testkit.Redis(t)).Addr
	assert.Regexp(t, "^Continue", output(t, checkAnn(replica)...))
	assert.Regexp(t, "(?i)read.?only", refusalToServe(t, replica))
}

func TestARedisUserWhoCannotExpireKeysIsReported(t *testing.T) {
	redis := testkit.Redis(t)
	redis.AskRedis("ACL", "SETUSER", "narrow", "on", ">secret", "~*", "+@all", "-pexpire")
	t.Setenv(envRedisPassword, "secret")
	url := "redis://narrow@" + redis.Addr
	assert.Regexp(t, "^Continue", output(t, checkAnn(url)...))
	assert.Regexp(t, "(?i)pexpire", refusalToServe(t, url))
}

func TestServeWarnsOfARedisThatEvicts(t *testing.T) {
	redis := testkit.Redis(t, "--maxmemory-policy", "volatile-lru", "--rename-command", "CONFIG", "")
	s := startService(t, append([]string{"--history", "redis://" + redis.Addr}, starter...)...)
	s.awaitLog("the store has a warning", 1)
	s.awaitLog("volatile-lru", 1)
}

func TestAReadOnlyRoleDoesForCheckButNotForServe(t *testing.T) {
	_, url := testkit.Postgres(t)
	s := startService(t, append([]string{"--history", url}, starter...)...)
	s.expect("accesshistory", "ann", sydney, "valid")
	s.stop()
	conn, err := pgx.Connect(t.Context(), url)
	require.NoError(t, err)
	defer conn.Close(t.Context())
	_, err = conn.Exec(t.Context(), "CREATE ROLE reader LOGIN; GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader")
	require.NoError(t, err)

	asReader := regexp.MustCompile(`//[^@]*@`).ReplaceAllString(url, "//reader@")
	assert.Contains(t, output(t, checkAnn(asReader)...), "AU to GB")
	assert.Regexp(t, "(?i)permission|may not|cannot", refusalToServe(t, asReader))
}

func TestServeFollowsSentinelToANewMaster(t *testing.T) {
	master := testkit.Redis(t)
	replica := testkit.RedisReplica(t, master)
	url := "redis+sentinel://" + testkit.RedisSentinels(t, master)[0].Addr + "?master_name=" + testkit.RedisMasterName
	s := startService(t, append([]string{"--history", url}, starter...)...)
	for range 10 {
		s.expect("loginfailure", "ann", sydney, "valid")
	}
	master.AskRedis("set", "replicated", "yes")
	replica.AwaitRedis("yes", "get", "replicated")

	master.Kill()
	require.Eventually(t, func() bool {
		got, _ := s.post("accesshistory", "bob", london)
		return got == "valid"
	}, testkit.Patience, 100*time.Millisecond)
	s.expect("adaptauth", "ann", sydney, "HardStop")
}

func TestAProxyThatAcceptsAndClosesIsAnOutage(t *testing.T) {
	proxy := testkit.NewRelay(t, testkit.FreeAddr(t)).Addr
	for _, url := range []string{"redis://" + proxy + "?max_retries=-1", "postgres://test@" + proxy + "/postgres"} {
		s := startService(t, append([]string{"--history", url}, starter...)...)
		s.awaitLog("cannot be reached", 1)
		s.expect("adaptauth", "ann", london, "TwoFactor")
	}
}
