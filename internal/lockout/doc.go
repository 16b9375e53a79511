// Package lockout has no code. Its tests play whole steps against the three packages below it,
// which keep the counts, the devices and the shield, and which share one stored layout.
package lockout
