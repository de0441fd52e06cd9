/* initctl plan: prints what a dry run of the boot does. */
#pragma once

int plan_main(int argc, char **argv);
