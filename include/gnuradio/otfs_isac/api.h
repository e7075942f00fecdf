#pragma once

#define OTFS_ISAC_API __attribute__((visibility("default")))
