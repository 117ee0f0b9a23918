// Package privilege gives up the rights that only opening a capture needs.
package privilege

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"syscall"
)

// UnderSudo reports whether the process is root on behalf of another user, and so whether Drop has work to do.
func UnderSudo() bool {
	user := os.Getenv("SUDO_UID")
	return os.Geteuid() == 0 && user != "" && user != "0"
}

// GiveToUser makes a file that root has just created belong to the user who ran
// sudo. A file system without owners refuses, and that does no harm.
func GiveToUser(f *os.File) {
	uid, uidErr := idFrom("SUDO_UID")
	gid, gidErr := idFrom("SUDO_GID")
	if UnderSudo() && uidErr == nil && gidErr == nil {
		_ = f.Chown(uid, gid)
	}
}

// Drop makes a process that sudo started as root belong for good, in all its
// threads, to the user who ran sudo and to that user's primary group alone.
// In any other process it does nothing.
func Drop() error {
	if !UnderSudo() {
		return nil
	}
	if err := becomeSudoUser(); err != nil {
		return fmt.Errorf("cannot give up root: %w", err)
	}
	return nil
}

func becomeSudoUser() error {
	uid, uidErr := idFrom("SUDO_UID")
	gid, gidErr := idFrom("SUDO_GID")
	if err := errors.Join(uidErr, gidErr); err != nil {
		return err
	}
	// The user goes last, since changing the groups takes root.
	if err := syscall.Setgroups([]int{gid}); err != nil {
		return os.NewSyscallError("setgroups", err)
	}
	if err := syscall.Setgid(gid); err != nil {
		return os.NewSyscallError("setgid", err)
	}
	if err := syscall.Setuid(uid); err != nil {
		return os.NewSyscallError("setuid", err)
	}
	if syscall.Setuid(0) == nil {
		return errors.New("the process could take it back")
	}
	return nil
}

func idFrom(variable string) (int, error) {
	id, err := strconv.ParseUint(os.Getenv(variable), 10, 32)
	if err != nil || id == 1<<32-1 { // to the kernel, all ones means "no change"
		return 0, fmt.Errorf("%s is %q, which is no ID", variable, os.Getenv(variable))
	}
	return int(id), nil
}
