<?xml version="1.0" encoding="UTF-8"?>
<!-- On loopback, Fast DDS often finds a newcomer only at an older participant's next announcement,
     up to 3 s later. So the rig goes on announcing itself while the processes it starts come up. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="rig" is_default_profile="true">
    <rtps><builtin><discovery_config><initialAnnouncements>
      <count>30</count>
      <period><sec>0</sec><nanosec>100000000</nanosec></period>
    </initialAnnouncements></discovery_config></builtin></rtps>
  </participant>
</profiles>
