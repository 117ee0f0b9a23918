<?xml version="1.0" encoding="UTF-8"?>
<diameter>
  <application id="4">
    <vendor id="32473" name="Acme"/>
    <avp name="Acme-Plan" code="1002" must="V" vendor-id="32473">
      <data type="Enumerated">
        <item code="2" name="FAMILY"/>
      </data>
    </avp>
  </application>
</diameter>
