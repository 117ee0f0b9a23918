<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE dictionary SYSTEM "dictionary.dtd" [
	<!-- The vendor's own file -- included below -->
	<!ENTITY acme SYSTEM "acme.xml">
]>
<dictionary>
	<base>
		<typedefn type-name="Label" type-parent="UTF8String"/>
		<command name="Acme-Probe" code="9000001" vendor-id="Acme"/>
		<command name="CC-Renamed" code="272" vendor-id="None"/>
		<avp name="Weekdays" code="563">
			<type type-name="Enumerated"/>
			<enum name="SUNDAY" code="0"/>
			<enum name="LORDS-DAY" code="0"/>
		</avp>
		<avp name="Treatment-Action" code="572">
			<type type-name="UTF8String"/>
			<enum name="Discard" code="0"/>
			<enum name="redirect" code="4"/>
		</avp>
	</base>
	<application id="16999999" name="Acme Probing"/>
	&acme;
</dictionary>
