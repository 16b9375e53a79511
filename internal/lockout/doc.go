// Package lockout has no code. Its tests run whole steps against the packages below it: counts,
// devices, sessions and shield, which all store their data as package layout describes.
package lockout
