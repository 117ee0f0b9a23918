<?xml version="1.0" encoding="UTF-8"?>
<avp name="Acme-Tier" code="1001" vendor-id="Acme">
	<type type-name="Enumerated"/>
	<enum name="Café" code="1"/>
	<enum name="OTHER" code="4294967295"/>
</avp>
<vendor vendor-id="Acme" code="32473" name="Acme Networks">
	<avp name="Acme-Label" code="1002" vendor-id="Acme"><type type-name="Label"/></avp>
	<avp name="Acme-Group" code="1003" vendor-id="Acme"><grouped><gavp name="Acme-Tier"/></grouped></avp>
	<avp name="Acme-Bare-Address" code="4" vendor-id="Acme"><type type-name="IPAddress"/></avp>
	<avp name="Acme-Address" code="1004" vendor-id="Acme"><type type-name="IPAddress"/></avp>
	<avp name="Acme-Experimental-Result-Code" code="298" vendor-id="Acme">
		<type type-name="Enumerated"/>
		<enum name="ACME_BUSY" code="4999"/>
	</avp>
</vendor>
