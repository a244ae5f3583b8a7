"""Which records of a guest's kernel log count as warnings."""

from launcher.remote import warnings_among


def test_the_rest_of_an_interrupted_line_is_no_warning():
    assert warnings_among("6,401,2100000,-;Console: switching \n"
                          "6,402,2100010,-;tsc: Refined TSC clocksource calibration\n"
                          "4,403,2100020,c;to colour frame buffer device 80x30\n"
                          "4,404,2100030,c; #2 #3\n") == []


def test_an_interrupted_warning_is_still_one():
    assert warnings_among("4,7,10,-;Modules linked in:\n"
                          "6,8,11,-;another CPU\n"
                          "4,9,12,c; i915\n") == ["Modules linked in:"]


def test_each_line_of_a_warning_or_worse_is_given():
    assert warnings_among("0,1,10,-;first; and more\n"
                          " SUBSYSTEM=pci\n"
                          "4,2,11,-,caller=T1;second\\x0a  third\n"
                          "5,3,12,-;a notice\n"
                          "12,4,13,-;from a program\n") == ["first; and more", "second", "third"]
