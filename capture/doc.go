// Package capture reads frames from pcap and pcapng files, folders and pipes, and
// from pasted text. It merges sources by time, and writes pcapng. Package live
// adds network interfaces.
//
// The reader is ours because gopacket's pcapgo gives no file offsets, drops the
// packets of a pcapng file with mixed link types, takes a cut file for a whole
// one, and runs at half the speed.
package capture
