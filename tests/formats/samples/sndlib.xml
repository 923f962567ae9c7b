<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes>
   <node id="a"/>
   <node id="b"/>
   <node id="c"/>
   <node id="d"/>
  </nodes>
  <links>
   <link><source>a</source><target>b</target>
    <preInstalledModule><capacity>4</capacity></preInstalledModule></link>
   <link><source>b</source><target>c</target>
    <additionalModules><addModule><capacity>3</capacity></addModule></additionalModules></link>
   <link><source>a</source><target>c</target>
    <preInstalledModule><capacity>2</capacity></preInstalledModule></link>
   <link><source>c</source><target>d</target>
    <preInstalledModule><capacity>6</capacity></preInstalledModule></link>
  </links>
 </networkStructure>
 <demands>
  <demand><source>a</source><target>d</target><demandValue>2</demandValue></demand>
  <demand><source>b</source><target>c</target><demandValue>0.5</demandValue></demand>
 </demands>
</network>
